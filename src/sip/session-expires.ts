/** The interval of a Session-Expires header in seconds (RFC 4028 §4); null if it has none. */
export function parseSessionExpires(text: string): number | null {
  const seconds = Number(/^(\d{1,9})\s*(?:;|$)/.exec(text)?.[1]);
  return seconds > 0 ? seconds : null;
}
