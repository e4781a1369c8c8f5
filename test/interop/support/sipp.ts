// SIPp's scenarios for three kinds of call, each as the caller and the callee play it.

const send = (lines: string[]) =>
  `<send><![CDATA[\n${lines.join('\n')}\nContent-Length: 0\n\n]]></send>`;
const optional = (...codes: number[]) =>
  codes.map((code) => `<recv response="${code}" optional="true"/>`).join('');

const VIA = 'Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]';

/** `transaction` ends the Via branch: a CANCEL and a failure's ACK share the INVITE's. */
function request(method: string, cseq: number, transaction: string, more: string[] = []) {
  const inDialog = transaction !== 'invite';
  return send([
    `${method} ${inDialog ? '[$target]' : 'sip:bob@127.0.0.1'} SIP/2.0`,
    `${VIA}-${transaction}`,
    'From: <sip:alice@127.0.0.1>;tag=[pid]-[call_number]',
    `To: <sip:bob@127.0.0.1>${method === 'INVITE' || method === 'CANCEL' ? '' : '[peer_tag_param]'}`,
    'Call-ID: [call_id]',
    `CSeq: ${cseq} ${method}`,
    'Max-Forwards: 70',
    ...(inDialog ? ['[routes]'] : []),
    ...more,
  ]);
}

function response(
  status: string,
  { tag = ';tag=b[call_number]', via = '[last_Via:]', cseq = '[last_CSeq:]' } = {},
) {
  return send([
    `SIP/2.0 ${status}`,
    via,
    '[last_From:]',
    `[last_To:]${tag}`,
    '[last_Call-ID:]',
    cseq,
    '[last_Record-Route:]',
    'Contact: <sip:bob@[local_ip]:[local_port]>',
  ]);
}

const INVITE = request('INVITE', 1, 'invite', ['Contact: <sip:alice@[local_ip]:[local_port]>']);

const keep = (name: string, occurrence: number) =>
  `<ereg regexp=".*" search_in="hdr" header="Via:" occurrence="${occurrence}" assign_to="${name}"/>`;

/** SIPp's own [next_url] keeps the display name of a Contact. */
const TARGET = '<ereg regexp="sip:[^&gt;]*" search_in="hdr" header="Contact:" assign_to="target"/>';

const scenario = (...steps: string[]) =>
  `<?xml version="1.0"?>\n<scenario name="call">\n${steps.join('\n')}\n</scenario>\n`;

export const SCENARIOS = {
  answered: {
    caller: scenario(
      INVITE,
      optional(100, 180),
      `<recv response="200" rrs="true"><action>${TARGET}</action></recv>`,
      request('ACK', 1, 'ack'),
      '<pause distribution="uniform" min="500" max="2000"/>',
      request('BYE', 2, 'bye'),
      '<recv response="200"/>',
    ),
    callee: scenario(
      '<recv request="INVITE"/>',
      response('180 Ringing'),
      '<pause milliseconds="300"/>',
      response('200 OK'),
      '<recv request="ACK"/><recv request="BYE"/>',
      response('200 OK', { tag: '' }),
    ),
  },
  busy: {
    caller: scenario(INVITE, optional(100), '<recv response="486"/>', request('ACK', 1, 'invite')),
    callee: scenario(
      '<recv request="INVITE"/>',
      response('486 Busy Here'),
      '<recv request="ACK"/>',
    ),
  },
  cancelled: {
    caller: scenario(
      INVITE,
      optional(100),
      '<recv response="180"/>',
      request('CANCEL', 1, 'invite'),
      '<recv response="200"/><recv response="487"/>',
      request('ACK', 1, 'invite'),
    ),
    callee: scenario(
      `<recv request="INVITE"><action>${keep('v1', 1)}${keep('v2', 2)}${keep('v3', 3)}</action></recv>`,
      response('180 Ringing'),
      '<recv request="CANCEL"/>',
      response('200 OK'),
      response('487 Request Terminated', {
        via: 'Via:[$v1]\nVia:[$v2]\nVia:[$v3]',
        cseq: 'CSeq: 1 INVITE',
      }),
      '<recv request="ACK"/>',
    ),
  },
};
