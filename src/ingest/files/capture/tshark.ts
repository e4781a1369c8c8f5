import { spawn } from 'node:child_process';
import { resolve } from 'node:path';

import { messageOf, UserError } from '../../../support/errors.js';
import { exportedPdus, type ExportedPdu } from './exported-pdus.js';

/** tshark knows SIP by its look on any port that it has not given to another protocol, as 6060 to X11. */
const USUAL_PORTS = [4060, 6060];

const PREFERENCES = [
  'esp.enable_null_encryption_decode_heuristic:TRUE',
  'tcp.try_heuristic_first:TRUE',
  'udp.try_heuristic_first:TRUE',
  'sctp.reassembly:TRUE',
  // Mirror ports drop segments, and waiting for one would lose every message after it.
  'tcp.reassemble_out_of_order:FALSE',
];

const MISSING =
  'reading a capture needs tshark: `apt install tshark`, `dnf install wireshark-cli` or `brew install wireshark`';

/** The SIP of a capture file, put together again from whatever carried it. */
export async function* capturedSip(
  path: string,
  sipPorts: readonly number[],
): AsyncGenerator<ExportedPdu> {
  const tshark = spawn(
    'tshark',
    [
      // -n: no name is looked up.
      ...['-n', '-Q', '-r', resolve(path), '-U', 'OSI layer 7', '-F', 'pcap', '-w', '-'],
      ...PREFERENCES.flatMap((preference) => ['-o', preference]),
      ...[...USUAL_PORTS, ...sipPorts].flatMap((port) =>
        ['tcp', 'udp'].flatMap((transport) => ['-d', `${transport}.port==${port},sip`]),
      ),
    ],
    { stdio: ['ignore', 'pipe', 'pipe'] },
  );
  let complaints = '';
  tshark.stderr.setEncoding('utf8').on('data', (text: string) => {
    complaints = (complaints + text).slice(-2000);
  });
  const failure = new Promise<string | null>((settle) => {
    tshark.on('error', (error: NodeJS.ErrnoException) =>
      settle(error.code === 'ENOENT' ? MISSING : `cannot run tshark: ${messageOf(error)}`),
    );
    tshark.on('close', (status, signal) => {
      const said = /^tshark: [^]*/m.exec(complaints)?.[0].replace(/\s+/g, ' ').trim();
      settle(status === 0 ? null : (said ?? `tshark ended with ${status ?? signal ?? ''}`));
    });
  });

  try {
    yield* exportedPdus(tshark.stdout);
    const fault = await failure;
    if (fault) throw new UserError(fault);
  } finally {
    if (tshark.pid !== undefined) tshark.kill();
  }
}
