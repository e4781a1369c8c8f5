// SIPp calls through real switches, whose own records say what must be charged. SIPPY_B2BUA names
// the b2bua program of Sippy.
import { describe, expect, it } from '@jest/globals';

import { environmentOf } from '../support/cases.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { freePorts, place, start, startKamailio, untilUp } from './support/sip-peers.js';

const { SIPPY_B2BUA, CI } = process.env;
if (!SIPPY_B2BUA && CI === 'true') throw new Error('SIPPY_B2BUA does not name a b2bua');
if (!SIPPY_B2BUA) process.stderr.write('Skipping Sippy: SIPPY_B2BUA does not name a b2bua.\n');

const [ANSWERED, BUSY] = [8, 3];
/** A switch takes its times a little after it reports a message, and more so on a busy machine. */
const TOLERANCE_MS = 100;

interface Switch {
  events(): object[];
  /** The milliseconds of each answered call that came in, by its Call-ID. */
  records(): Map<string, number>;
}

const at = (port: number) => `127.0.0.1:${port}`;

async function kamailio(port: number, next: number): Promise<Switch> {
  const modules = [
    'tm',
    'sl',
    'rr',
    'pv',
    'maxfwd',
    'siputils',
    'textops',
    'xlog',
    'dialog',
    'acc',
  ];
  const config = `#!KAMAILIO
auto_aliases=no
pv_buffer_size=65536
${[...modules, 'siptrace'].map((name) => `loadmodule "${name}.so"`).join('\n')}
modparam("acc", "cdr_enable", 1)
modparam("acc", "cdr_on_failed", 0)
modparam("acc", "cdr_start_on_confirmed", 1)
modparam("acc", "log_level", 0)
modparam("acc", "cdr_extra", "call=$ci")
modparam("siptrace", "trace_on", 1)
modparam("siptrace", "trace_mode", 1)
modparam("siptrace", "trace_to_database", 0)
event_route[siptrace:msg] {
  xlog("L_ERR", "SIP $TV(Sn) $siptrace(src_port) $siptrace(dst_port) $(mb{s.encode.base64})\\n");
  drop();
}
request_route {
  if (!mf_process_maxfwd_header("70")) { sl_send_reply("483", "Too Many Hops"); exit; }
  t_check_trans();
  if (has_totag()) loose_route();
  else { record_route(); dlg_manage(); }
  $du = "sip:${at(next)}";
  t_relay();
}`;
  const program = await startKamailio(config, port, {});
  const all = (pattern: RegExp) => [...program.output.matchAll(pattern)];
  return {
    events: () =>
      all(/SIP ([\d.]+) (\d+) (\d+) (\S+)\n/g).map(([, time, from, to, sipBase64]) => {
        return { time, node: 'kamailio', source: at(+from!), destination: at(+to!), sipBase64 };
      }),
    records: () =>
      new Map(all(/duration=([\d.]+); call=(\S+)\n/g).map(([, s, id]) => [id!, 1000 * +s!])),
  };
}

/** It replaces the caller and the Call-ID. With no RADIUS client, its records go only to its log. */
async function sippy(port: number, next: number): Promise<Switch> {
  const folder = await scratchFolder();
  const options = {
    foreground: 'on',
    sip_address: '127.0.0.1',
    sip_port: port,
    b2bua_socket: `${folder}/b2bua.sock`,
    static_route: `${at(next)};cli=+12025550100`,
    hide_call_id: 'on',
    auth_enable: 'off',
    precise_acct: 'on',
    max_radiusclients: 0,
  };
  const args = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
  const program = start(SIPPY_B2BUA!, args, folder);
  await untilUp(program, port);

  // Each entry of its log starts with a time such as "02 Mar 10:00:00.000/".
  const entries = () => program.output.split(/^(?=\d\d \w{3} [\d:.]+\/)/m);
  const timeOf = (entry: string) => Date.parse(`${new Date().getFullYear()} ${entry.slice(0, 19)}`);
  return {
    events: () =>
      entries().flatMap((entry) => {
        const [, way, peer, sip] =
          /: (RECEIVED|SENDING) message \w+ (?:udp:)?(\S+):\n([^]*)/.exec(entry) ?? [];
        const [source, destination] = way === 'SENDING' ? [at(port), peer] : [peer, at(port)];
        return sip ? { time: timeOf(entry), node: 'sippy', source, destination, sip } : [];
      }),
    records: () =>
      new Map(
        entries()
          .filter((entry) => /Acct Stop.*Answer[^]*Acct-Terminate-Cause[^]*Status-Type/.test(entry))
          .map((entry) => {
            const valueOf = (name: string) =>
              new RegExp(`^${name} += '(.*)'`, 'm').exec(entry)![1]!;
            const [from, to] = ['h323-connect-time', 'h323-disconnect-time'].map((name) =>
              Date.parse(valueOf(name).replace(/(\S+ GMT) (.*)/, '$2 $1')),
            );
            return [valueOf('call-id'), to! - from!];
          }),
      ),
  };
}

describe.each([
  ['Kamailio', [kamailio]],
  ['Sippy', [sippy]],
  ['Kamailio and then Sippy', [kamailio, sippy]],
])('calls through %s', (_, kinds) => {
  const test = kinds.includes(sippy) && !SIPPY_B2BUA ? it.skip : it;

  test("are charged to the caller's account as each switch recorded them", async () => {
    const ports = await freePorts(kinds.length + 1);
    const callee = ports.at(-1)!;
    const switches = await Promise.all(kinds.map((kind, n) => kind(ports[n]!, ports[n + 1]!)));
    await place('answered', ports[0]!, callee, ANSWERED);
    await place('busy', ports[0]!, callee, BUSY);

    const settings = environmentOf({
      network: { elements: kinds.map(({ name }, n) => ({ name, addresses: [at(ports[n]!)] })) },
      accounts: [
        { id: 'acme', addresses: ['127.0.0.1'] },
        { id: 'far', kind: 'carrier', addresses: [at(callee)] },
      ],
    });
    await eventually(() => {
      const events = switches.flatMap((one) => one.events());
      const sessions = correlate(events, settings).filter(({ method }) => method === 'INVITE');
      expect(sessions.map(({ statusCode }) => statusCode)).toEqual([
        ...Array(ANSWERED).fill(200),
        ...Array(BUSY).fill(486),
      ]);
      const charged = sessions.filter(({ charges }) => charges.some((one) => one.chargeable));
      for (const records of switches.map((one) => one.records())) {
        expect(charged.map(({ callIds }) => callIds[0]).sort()).toEqual([...records.keys()].sort());
        for (const { callIds, charges } of charged) {
          expect(charges).toMatchObject([{ account: 'acme', outgoingAccount: 'far' }]);
          const error = charges[0]!.durationMs! - records.get(callIds[0]!)!;
          expect(Math.abs(error)).toBeLessThan(TOLERANCE_MS);
        }
      }
      expect(charged).toHaveLength(ANSWERED);
    }, 10_000);
  });
});
