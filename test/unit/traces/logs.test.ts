import { readFileSync } from 'node:fs';

import { describe, expect, it } from '@jest/globals';

import { policyOf } from '../../../src/config/policy.js';
import { loadSettings } from '../../../src/config/load-settings.js';
import { Correlator } from '../../../src/correlation/correlator.js';
import { readTrace } from './support/trace.js';

const textOf = (name: string) => readFileSync(`test/logs/${name}`, 'latin1');
const expected = Object.entries<any>(JSON.parse(textOf('expected.json')));
/** `correlate` shows these with durations of 0, which is tested with the command. */
const isUntimed = ([, { sessions }]: any) => sessions[0].durationMs === 0;

describe('the trace', () => {
  it.each(expected.filter((log) => !log[1].mayRefuse && !isUntimed(log)))(
    '%s gives its calls',
    async (name, { flags, sessions }) => {
      const { events, rejects } = await readTrace(textOf(name), { timezone: flags?.[1] });
      const correlator = new Correlator(policyOf(loadSettings({})));
      for (const event of events) correlator.add(event);
      expect(correlator.finish()).toMatchObject(sessions);
      expect(rejects).toEqual([]);
      expect(events).toHaveLength(textOf(name).match(/Call-ID:/g)!.length);
    },
  );

  it.each(expected.filter(isUntimed))('%s gives its messages, but no times', async (name) => {
    const { rejects } = await readTrace(textOf(name));
    expect(rejects).toEqual(Array(7).fill(expect.stringMatching(/has no date and time/)));
  });

  it.each(expected.filter(([, { mayRefuse }]) => mayRefuse))(
    '%s is refused by name, with advice',
    async (name, { mayRefuse }) => {
      await expect(readTrace(textOf(name))).rejects.toThrow(
        new RegExp(`(${mayRefuse}).*; (bring|export)`, 'i'),
      );
    },
  );

  const [phone, proxy] = ['192.0.2.10:5060', '192.0.2.20:5060'];
  it.each([
    ...['acme-sipmsg.log', 'baresip.log', 'homer-export.txt', 'homer-rows.csv', 'homer-rows.json'],
    ...['kamailio-sipdump.data', 'tcpdump-A.txt', 'tcpdump-v.txt'],
  ])('%s gives both ends of a packet', async (name) => {
    expect((await readTrace(textOf(name))).events.slice(0, 2)).toMatchObject([
      { source: phone, destination: proxy },
      { source: proxy, destination: phone },
    ]);
  });

  it.each([
    ...['asterisk-chansip-iso.log', 'asterisk-console-stamped.txt', 'audiocodes-syslog.log'],
    ...['audiocodes-viewer.txt', 'freeswitch-old.log', 'linphone-logcat.txt', 'pjsua.log'],
  ])('%s gives the far end of a packet', async (name) => {
    expect((await readTrace(textOf(name))).events.slice(0, 2)).toMatchObject([
      { source: phone, destination: null },
      { source: null, destination: phone },
    ]);
  });
});

describe("Homer's rows", () => {
  const row = JSON.parse(textOf('homer-rows.json').split('\n')[0]!);
  const header = { ...row.protocol_header, correlation_id: 'other-leg', srcIp: '2001:db8::1' };
  const quoted = (text: string) => `"${text.replaceAll('"', '""')}"`;

  it.each([
    ['a table', JSON.stringify({ ...row, protocol_header: header })],
    ['the API', JSON.stringify([{ ...header, raw: row.raw, method: 'INVITE', create_date: 1 }])],
    [
      'Homer 5',
      JSON.stringify({
        ...{ msg: row.raw, micro_ts: 1772445600100000, node: 'hep-2001' },
        ...{ source_ip: header.srcIp, source_port: 5060, correlation_id: 'other-leg' },
      }),
    ],
    [
      'a spreadsheet',
      `Calls\r\nraw;protocol_header\r\n${quoted(row.raw)};${quoted(JSON.stringify(header))}\r\n;\r\n`,
    ],
  ])('from %s keep time, agent, address and correlation id', async (_, text) => {
    expect(await readTrace(text)).toMatchObject({
      rejects: [],
      events: [
        {
          ...{ time: 1772445600100, node: 'hep-2001', source: '[2001:db8::1]:5060' },
          correlationId: 'other-leg',
          message: { method: 'INVITE', body: row.raw.split('\r\n\r\n')[1] },
        },
      ],
    });
  });

  const sentAt = (timeSeconds: unknown, timeUseconds: unknown) =>
    readTrace(JSON.stringify({ ...row, protocol_header: { timeSeconds, timeUseconds } }));

  it.each([
    [1772445601, 250_000],
    ['1772445601', '250000'],
    [1772445601000, 250_000],
    [1772445601.25, 250_000],
    [1772445601250, null],
    ['2026-03-02T10:00:01Z', 250_000],
  ])("keep the fraction of the sender's time, given as %j and %j", async (seconds, fraction) => {
    expect((await sentAt(seconds, fraction)).events).toMatchObject([{ time: 1772445601250 }]);
  });

  it.each([-1, 1_000_000, 'soon'])('are refused with %j for microseconds', async (fraction) => {
    expect((await sentAt(1772445601, fraction)).rejects).toEqual([
      expect.stringContaining('timeUseconds'),
    ]);
  });

  it('in a CSV file that is cut short are used, but for the last', async () => {
    const { events, rejects } = await readTrace(textOf('homer-rows.csv').slice(0, -40));
    expect(events).toHaveLength(6);
    expect(rejects).toEqual([expect.stringMatching(/quote .* never closed/)]);
  });
});

it.each([
  ['"No.","Time","Source"\n"1","0.0","192.0.2.1"\n', /packet list of Wireshark.*bring/],
  ['1 0.0 192.0.2.1 > 192.0.2.2 SIP 282 Status: 100 Trying |\n', /packet list of .*tshark.*bring/],
  ['0000  02 00 00 00 00 01 02 00   ........\n', /hex dump.*bring/],
  ['\t0x0000:  4361 6c6c  Call-ID:.c1\n\t0x0010:  5349 502f  SIP/2.0/UDP\n', /hex dump.*bring/],
  ['10:00:00.1 IP (tos 0x0, ttl 64, proto TCP (6), length 52)\n', /tcpdump.*add -A/],
  ['10:00:00.1 IP 192.0.2.1.5060 > 192.0.2.2.5060: SIP: SIP/2.0 200 OK\n', /tcpdump.*add -A/],
])('an export without whole messages gets one reject that names it: %j', async (text, reason) => {
  expect((await readTrace(text)).rejects).toEqual([expect.stringMatching(reason)]);
});

it.each([
  ['{"total":1,"data":{"messages":[{"id":1,"raw":"SIP/2.0 200 OK"}]}}', /Homer's API; bring.*jq/],
  ['{"count":1,"data":[{"id":1,"raw":"SIP/2.0 200 OK"}]}', /Homer's API; bring.*jq/],
  ['{"log":"SIP/2.0 200 OK\\n","stream":"stdout"}', /Docker.*docker logs -t/],
  ['{"MESSAGE":"SIP/2.0 200 OK","__REALTIME_TIMESTAMP":"1"}', /journal as JSON.*journalctl/],
])('JSON that wraps its messages gets one refusal that names it: %s', async (text, reason) => {
  await expect(readTrace(text)).rejects.toThrow(reason);
});

it.each(['ngrep.txt', 'ngrep-clock-change.txt', 'tcpdump-A-dated.txt', 'tcpdump-v-dated.txt'])(
  '%s is the same with blanks at the ends of its lines',
  async (name) => {
    const text = textOf(name);
    const { events } = await readTrace(text);
    const paddings = [() => ' ', () => '  ', () => ' \t'];
    if (name.startsWith('ngrep')) paddings.push((line = '') => ' '.repeat(100 - line.length));
    for (const padding of paddings as ((line: string) => string)[]) {
      const padded = text.replace(/^[^\r\n]*(?=\r?\n)/gm, (line) => line + padding(line));
      expect(await readTrace(padded)).toMatchObject({ events, rejects: [] });
    }
  },
);
