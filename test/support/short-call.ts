export const CALL_START = Date.UTC(2026, 2, 2, 10);
export const TALK_MS = 60_250;

const SDP = 'v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n';

/** The six messages of an answered call at one node. `name` is its icid and Call-ID. */
export function shortCall(name = 'c1', { type = 'application/sdp', body = SDP } = {}) {
  const message = (
    ms: number,
    start: string,
    cseq: string,
    rest = 'Content-Length: 0\r\n\r\n',
  ) => ({
    time: CALL_START + ms,
    fromCaller: !start.startsWith('SIP/'),
    sip: [
      start,
      `Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK${name}${cseq.replace(' ', '')}`,
      'From: <sip:alice@home1.example>;tag=a',
      `To: <sip:bob@home2.example>${ms === 0 ? '' : ';tag=b'}`,
      `Call-ID: ${name}`,
      `CSeq: ${cseq}`,
      rest,
    ].join('\r\n'),
  });
  const offer = [
    `P-Charging-Vector: icid-value=${name};orig-ioi=home1.example`,
    `Content-Type: ${type}`,
    `Content-Length: ${body.length}`,
    '',
    body,
  ].join('\r\n');
  return [
    message(0, 'INVITE sip:bob@home2.example SIP/2.0', '1 INVITE', offer),
    message(1000, 'SIP/2.0 180 Ringing', '1 INVITE'),
    message(5000, 'SIP/2.0 200 OK', '1 INVITE'),
    message(5020, 'ACK sip:bob@home2.example SIP/2.0', '1 ACK'),
    message(5000 + TALK_MS, 'BYE sip:bob@home2.example SIP/2.0', '2 BYE'),
    message(5020 + TALK_MS, 'SIP/2.0 200 OK', '2 BYE'),
  ];
}

export function shortCallEvents(name = 'c1') {
  return shortCall(name).map(({ time, sip }) => ({
    time: new Date(time).toISOString(),
    node: 'proxy',
    sip,
  }));
}

export function shortCallSession(name = 'c1') {
  return {
    icid: name,
    state: 'completed',
    startedAt: '2026-03-02T10:00:00.000Z',
    durationMs: TALK_MS,
    origIoi: 'home1.example',
  };
}
