import { spawn } from 'node:child_process';
import { resolve } from 'node:path';

import { messageOf, UserError } from '../../../support/errors.js';
import type { Chunks } from '../chunks.js';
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
export function capturedSip(
  path: string,
  sipPorts: readonly number[],
): AsyncGenerator<ExportedPdu> {
  const decodeAsSip = [...USUAL_PORTS, ...sipPorts].flatMap((port) =>
    ['tcp', 'udp'].flatMap((transport) => ['-d', `${transport}.port==${port},sip`]),
  );
  return exportedPdus(
    outputOfTshark(path, ['-Q', '-U', 'OSI layer 7', '-F', 'pcap', '-w', '-', ...decodeAsSip]),
  );
}

/** Throws a UserError after the output if tshark fails. */
export async function* outputOfTshark(path: string, options: readonly string[]): Chunks {
  const preferences = PREFERENCES.flatMap((preference) => ['-o', preference]);
  // -n: no name is looked up.
  const tshark = spawn('tshark', ['-n', '-r', resolve(path), ...preferences, ...options], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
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
    yield* tshark.stdout;
    const fault = await failure;
    if (fault) throw new UserError(fault);
  } finally {
    if (tshark.pid !== undefined) tshark.kill();
  }
}
