import { describe, expect, it } from '@jest/globals';

import { parseMessage } from '../../../src/sip/parse-message.js';
import { formatted, messagesOf, readTrace, type Message } from './support/trace.js';

// Across midnight, the end of a month and New Year.
const messages = messagesOf(12, '2025-12-31T23:59:20.100Z');
const flags = { date: '2025-12-31' };

const linesOf = ({ sip }: Message) => sip.split('\r\n').slice(0, -1);
const banner = ({ source, destination }: Message) => `got from ${source} to ${destination}`;
const essence = ({ message, time, source, destination }: any) => ({
  ...{ time, source, destination },
  ...{ ...message, body: message.body.trim() },
});

async function expectAll(text: string, all = messages) {
  const { events, rejects, warnings } = await readTrace(text, flags);
  expect({ rejects, warnings }).toEqual({ rejects: [], warnings: [] });
  expect(events.map(essence)).toEqual(
    all.map((one) => essence({ ...one, message: parseMessage(one.sip) })),
  );
}

const PREFIXES = [
  '%b %e %T.%L edge-1 proxy[PID]: ',
  '%FT%T.%L000+00:00 edge /usr/sbin/proxy[PID]: INFO: <core> [recv.c:12]: ',
  '%m-%d %T.%L  PID  PID D SipStack: ',
  '%m-%d %T.%L D/SIP     ( PID): ',
  'sbc-1  | %FT%T.%L000000Z t=PID ',
  '\x1B[1;30m[%F %T:%L]\x1B[0m (PID) \x1B[32m',
  '<134>1 %FT%T.%LZ edge proxy PID - - ',
  '%s.%L000 edge proxy[PID]: ',
  '[PID] %T,%L|DEBUG|',
  'COUNT: %b %e %T.%L: pid=PID ',
  '%d.%m.%Y %T.%L\tPID\t',
];

describe.each(PREFIXES)('with %j before each line', (format) => {
  let count = 990;
  const prefix = (time: number, pid = 812) =>
    formatted(format, time).replaceAll('PID', `${pid}`).replace('COUNT', `${++count}`);
  const entry = (message: Message, pid?: number) =>
    [banner(message), ...linesOf(message)].map((line) => `${prefix(message.time, pid)}${line}\n`);

  it('every message is read', () => expectAll(messages.flatMap((one) => entry(one)).join('')));

  it('blank lines may be dropped, and the time may run on within a message', () =>
    expectAll(
      messages
        .flatMap((one) =>
          [banner(one), ...linesOf(one)]
            .filter(Boolean)
            .map((line, at) => `${prefix(one.time + (at > 2 ? at * 5000 : 0))}${line}#015\n`),
        )
        .join(''),
    ));

  it('the first line may say more than the rest', () =>
    expectAll(
      messages
        .flatMap((one) =>
          linesOf(one).map(
            (line, at) => `${prefix(one.time)}${at ? '' : `${banner(one)}: `}${line}\n`,
          ),
        )
        .join(''),
    ));

  it("other programs' lines may come between any two", () =>
    expectAll(
      messages
        .flatMap((one) =>
          entry(one).flatMap((line, at) => [
            line,
            at % 2
              ? `${formatted('%b %e %T', one.time)} edge kernel: eth0 is up\n`
              : `${prefix(one.time, 77)}timer fired\n`,
          ]),
        )
        .join(''),
    ));

  if (format.includes('COUNT')) return;
  it('the messages of two processes may alternate', () => {
    const lines = [];
    for (let at = 0; at < messages.length; at += 2) {
      const [one, other] = [entry(messages[at]!, 812), entry(messages[at + 1]!, 1813)];
      while (one.length + other.length > 0) lines.push(one.shift(), other.shift());
    }
    return expectAll(lines.join(''));
  });
});

describe('a message on one line', () => {
  it.each([
    '#015#012',
    '#012',
    '\\r\\n',
    '\\n',
    '\\\\r\\\\n',
    '^M^J',
    '^M ',
    '\\x0d\\x0a',
    '%0D%0A',
  ])('may have %s for its line ends', (end) =>
    expectAll(
      messages
        .map((one) => `${formatted('[%F %T.%L]', one.time)} ${banner(one)} msg="${one.sip}"`)
        .map((line) => `${line.replaceAll('\r\n', end)}\n`)
        .join(''),
    ),
  );

  it('may have a finer time at its end than at its start', () =>
    expectAll(
      messages
        .map(({ time, ...one }) =>
          formatted(
            `%b %e %T sbc ${banner({ time, ...one })}#012${one.sip} [Time:%d-%m@%T.%L]`,
            time,
          ),
        )
        .map((line) => `${line.replaceAll('\r\n', '#012')}\n`)
        .join(''),
    ));
});

it('a stamped line within a plain message does not cut it', () =>
  expectAll(
    messages
      .map((one) => {
        const stamp = formatted('%F %T.%L', one.time);
        return `${stamp} ${banner(one)}\n${one.sip.replace(/CSeq|t=0/g, `${stamp} tick\n$&`)}\n`;
      })
      .join(''),
  ));

it('a heading may have a blank line between its time and its addresses', () =>
  expectAll(
    messages
      .map(
        (one) => `${formatted('%Y.%m.%d %T:%L', one.time)} | Sip\n\n\t${banner(one)}\n${one.sip}\n`,
      )
      .join(''),
  ));

describe('a Timestamp header (RFC 3261 §20.38)', () => {
  const stamped = messages.map((one) => ({
    ...one,
    sip: one.sip.replace('CSeq', 'Timestamp: 1772445000\r\nSubject: lunch\r\n$&'),
  }));

  it.each(['%F %T.%L FROM -> TO', '%T.%L000 IP FROM > TO: SIP'])('is kept under %j', (heading) => {
    const end = (address: string) => (heading.includes('IP') ? address.replace(':', '.') : address);
    const entry = ({ time, source, destination, sip }: Message) =>
      `${formatted(heading, time).replace('FROM', end(source)).replace('TO', end(destination))}\n${sip}\n`;
    return expectAll(stamped.map(entry).join(''), stamped);
  });

  it('is not the time of the next message', async () => {
    expect((await readTrace(stamped.map(({ sip }) => sip).join('\n'))).events).toEqual([]);
  });
});

describe('tcpdump -A', () => {
  const dotted = (endpoint: string) => endpoint.replace(':', '.');
  const packet = (one: Message, summary: string, bytes: string) =>
    `${formatted('%T.%L000', one.time)} lo    In  IP ${dotted(one.source)} > ${dotted(one.destination)}: ${summary}\n${bytes.replaceAll('\r\n', '\n').replace(/\r$/, '')}\n`;
  const JUNK = ['..', 'PR', 'IN', '.a', 'x:', '\n\n', ' S', '> ', ':\n', '\ti'];
  const headers = (length: number, at: number) =>
    `E..h:.@.\n\n.a\n\n`.padEnd(length - 2, '.') + JUNK[at % JUNK.length]!;

  it('over UDP, whatever the bytes of the headers look like', () =>
    expectAll(
      messages
        .map((one, at) => packet(one, `SIP: ${linesOf(one)[0]!}`, headers(28, at) + one.sip))
        .join(''),
    ));

  it('in IP fragments', () =>
    expectAll(
      messages
        .map(
          (one, at) =>
            packet(one, 'SIP', headers(28, at) + one.sip.slice(0, 120)) +
            packet(one, 'ip-proto-17', headers(20, at) + one.sip.slice(120)),
        )
        .join(''),
    ));

  it.each([11, 70, 333, 1400])('in TCP segments of %d bytes, some sent twice', (size) => {
    let sent = 0;
    const segments = messages.flatMap((one) =>
      one.sip.match(new RegExp(`[^]{1,${size}}`, 'g'))!.flatMap((bytes, at, all) => {
        const summary = `Flags [P.], seq ${sent}:${(sent += bytes.length)}, options [nop,nop,TS val 1 ecr 1], length ${bytes.length}`;
        const text = packet(one, summary, headers(52, sent) + bytes);
        return at === 1 && all.length > 2 ? [text, text] : [text];
      }),
    );
    return expectAll(segments.join(''));
  });

  it('is refused with the deltas of -ttt, but not with the rising times of -ttttt', async () => {
    const dump = (since: (at: number) => Message) =>
      messages
        .map((one, at) => {
          const time = one.time - since(at).time;
          return ` ${packet({ ...one, time }, 'SIP', headers(28, 0) + one.sip)}`;
        })
        .join('');
    await expect(readTrace(dump((at) => messages[at - 1] ?? messages[0]!))).rejects.toThrow(
      /use -tttt/,
    );
    const { times } = await readTrace(
      dump(() => messages[0]!),
      { date: '1970-01-01' },
    );
    expect(times).toEqual(messages.map(({ time }) => time - messages[0]!.time));
  });

  it('is asked for, once, where a TCP segment is shown without its bytes', async () => {
    const [first] = messages;
    const segment = packet(first!, 'Flags [P.], seq 1:400, length 399', '').replace(/\n$/, '');
    const dump = packet(first!, 'SIP', headers(28, 0) + first!.sip) + segment + segment;
    expect(await readTrace(dump, flags)).toMatchObject({
      times: [first!.time],
      warnings: [expect.stringMatching(/SIP over TCP is missing.*-A/)],
    });
  });

  it('lends its last time to no message of a trace that follows it', async () => {
    const [first, second] = messages;
    const dump = packet(first!, 'SIP', headers(28, 0) + first!.sip);
    const stamp = formatted('%T.%L', second!.time);
    expect((await readTrace(`${dump}${stamp}\n${second!.sip}`, flags)).times).toEqual([
      first!.time,
      second!.time,
    ]);
    expect((await readTrace(dump + messages[7]!.sip, flags)).rejects).toHaveLength(1);
  });
});

describe('messages in a layout that is not known', () => {
  const [readable, other] = [messages.slice(0, 3), messages.slice(3, 5)];
  const start = readable.map((one) => `${new Date(one.time).toISOString()}\n${one.sip}\n`).join('');

  it.each<[string, (one: Message) => string]>([
    ['with other separators', (one) => `${linesOf(one).join(' ~ ')}\n`],
    ['without start lines', (one) => `${linesOf(one).slice(1).join('\n')}\n`],
    [
      'in a table',
      (one) =>
        linesOf(one)
          .map((line) => `<td>${line.replace('/2.0', '&#47;2.0')}</td>\n`)
          .join(''),
    ],
  ])('%s are reported as a shortfall', async (_, write) => {
    const { events, rejects } = await readTrace(start + other.map(write).join(''));
    expect(events).toHaveLength(3);
    expect(rejects).toEqual([expect.stringMatching(/5 Call-ID lines but only 3 messages read/)]);
  });

  it('are not seen in a Call-ID that a log only mentions', async () => {
    const mention = (callId: string) => `${start}10:00:00 dialog ended, Call-ID: ${callId}\n`;
    expect(await readTrace(mention('call-0'))).toMatchObject({ rejects: [], warnings: [] });
    expect(await readTrace(mention('another'))).toMatchObject({
      rejects: [],
      warnings: [expect.stringMatching(/no message was read for this Call-ID/)],
    });
  });

  it('are reported on a line that is too long to hold', async () => {
    const line = messages[0]!.sip.replaceAll('\r\n', '#012').repeat(1000);
    expect((await readTrace(`${start}${line}\n`)).rejects).toEqual([
      expect.stringMatching(/over 256 KiB/),
    ]);
  });
});

it('a method may be of any length (RFC 4475 §3.1.1.2)', async () => {
  const method = "!interesting-Method0123456789_*+`.%indeed'~";
  const sip = messages[0]!.sip.replaceAll('INVITE', method);
  const { events } = await readTrace(`2026-03-02 10:00:00\n${sip}`);
  expect(events).toMatchObject([{ message: { method: method.toUpperCase() } }]);
});
