// What /docs offers to post: one answered call of a minute. Posting it again changes nothing.

function event(
  time: string,
  startLine: string,
  cseq: string,
  toTag = ';tag=b',
): Record<'time' | 'node' | 'sip', string> {
  const sip = [
    startLine,
    `Via: SIP/2.0/UDP ue.example;branch=z9hG4bK${cseq.replace(' ', '')}`,
    'From: <sip:+12025550101@home1.example>;tag=a',
    `To: <sip:+12025550102@home2.example>${toTag}`,
    'Call-ID: example@ue.example',
    `CSeq: ${cseq}`,
    'P-Charging-Vector: icid-value=example',
    '\r\n',
  ].join('\r\n');
  return { time: `2026-03-02T${time}Z`, node: 'pcscf1.home1.example', sip };
}

export const EXAMPLE_CALL = [
  event('10:00:00', 'INVITE sip:+12025550102@home2.example SIP/2.0', '1 INVITE', ''),
  event('10:00:05', 'SIP/2.0 200 OK', '1 INVITE'),
  event('10:01:05', 'BYE sip:+12025550102@home2.example SIP/2.0', '2 BYE'),
];
