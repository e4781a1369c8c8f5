import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import type { InputRecord } from '../../../events/input-record.js';
import { UserError } from '../../../support/errors.js';
import type { Chunks } from '../chunks.js';
import { MessageCutter } from './message-cutter.js';
import { capturedSip } from './tshark.js';

export interface Capture {
  readonly name: string;
  /** One capture has one clock, so it is one node, whatever hosts talk in it. */
  readonly node: string;
  readonly sipPorts: readonly number[];
}

export async function* readCapture(
  path: string,
  { name, node, sipPorts }: Capture,
): AsyncGenerator<InputRecord> {
  let foundAny = false;
  const cutter = new MessageCutter();
  for await (const pdu of capturedSip(path, sipPorts)) {
    const { frame, time, source, destination } = pdu;
    const defaults = { time, node, source, destination };
    for (const message of cutter.cut(pdu)) {
      foundAny = true;
      yield { origin: `${name}#${frame}`, defaults, ...message };
    }
  }
  if (!foundAny)
    throw new UserError('the capture shows no SIP: it may be encrypted, or need --sip-port');
}

/** tshark cannot read from the sockets that Node gives a child for pipes, so it gets a file. */
export async function* readCaptureStream(
  chunks: Chunks,
  capture: Capture,
): AsyncGenerator<InputRecord> {
  const folder = await mkdtemp(join(tmpdir(), 'hopledger-'));
  try {
    const path = join(folder, 'capture');
    await writeFile(path, chunks);
    yield* readCapture(path, capture);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
