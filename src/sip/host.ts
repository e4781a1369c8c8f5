const HOST_AND_PORT = /^(?:\[([^\]]*)\](?::\d+)?|([^:]*):\d+)$/;

/** The host of `host:port`. An IPv6 address loses its brackets. */
export function hostOf(endpoint: string): string {
  const [, bracketed, plain] = HOST_AND_PORT.exec(endpoint) ?? [];
  return bracketed ?? plain ?? endpoint;
}
