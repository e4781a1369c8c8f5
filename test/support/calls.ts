// Small calls with just the times and headers that a test cares about.
export interface Call {
  id: string;
  /** When the INVITE was seen. */
  at?: string | number;
  node?: string;
  from?: string;
  to?: string;
  /** Null for none. */
  icid?: string | null;
  /** Further parameters of P-Charging-Vector, on the request and on the response. */
  vector?: string;
  responseVector?: string;
  headers?: Record<string, string>;
  status?: number;
  ringMs?: number;
  talkMs?: number;
}

/** The INVITE, its final response and, if that is a 200, the BYE. */
export function callEvents(call: Call) {
  const { id, node = 'sbc', icid = `icid-${id}`, status = 200, ringMs = 1000 } = call;
  const { from = 'sip:alice@home1.example', to = 'sip:bob@home2.example', talkMs = 60_000 } = call;
  const start = new Date(call.at ?? '2026-03-02T10:00:00Z').getTime();
  const vector = (more?: string) =>
    icid === null
      ? {}
      : { 'P-Charging-Vector': [`icid-value=${icid}`, more].filter(Boolean).join(';') };
  const event = (afterMs: number, line: string, cseq: string, headers: object) => ({
    time: new Date(start + afterMs).toISOString(),
    node,
    sip: [
      line,
      ...Object.entries({
        Via: `SIP/2.0/UDP ue.example;branch=z9hG4bK${cseq[0]}${Buffer.from(id).toString('hex')}`,
        From: `<${from}>;tag=a`,
        To: `<${to}>${line.startsWith('INVITE') ? '' : ';tag=b'}`,
        'Call-ID': id,
        CSeq: cseq,
        ...headers,
      }).map(([name, value]) => `${name}: ${value}`),
      '\r\n',
    ].join('\r\n'),
  });
  return [
    event(0, `INVITE ${to} SIP/2.0`, '1 INVITE', { ...vector(call.vector), ...call.headers }),
    event(ringMs, `SIP/2.0 ${status} Final`, '1 INVITE', vector(call.responseVector)),
    ...(status === 200 ? [event(ringMs + talkMs, `BYE ${to} SIP/2.0`, '2 BYE', {})] : []),
  ];
}
