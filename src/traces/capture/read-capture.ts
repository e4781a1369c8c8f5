import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import type { InputRecord } from '../../events/input-record.js';
import { UserError } from '../../support/errors.js';
import type { Chunks } from '../chunks.js';
import { capturedSip, segmentsSkippedIn, type Packet } from './tshark.js';
import { MessageCutter, SkippedSegments, type CutMessage } from './tcp-messages.js';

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
  for await (const [pdu, message] of messagesOf(path, sipPorts)) {
    const { frame, time, source, destination } = pdu;
    foundAny = true;
    yield { origin: `${name}#${frame}`, defaults: { time, node, source, destination }, ...message };
  }
  if (!foundAny)
    throw new UserError('the capture shows no SIP: it may be encrypted, or need --sip-port');
}

/** Those that tshark decodes, and then those in the TCP segments that it passes over. */
async function* messagesOf(
  path: string,
  sipPorts: readonly number[],
): AsyncGenerator<[Packet, CutMessage]> {
  const cutter = new MessageCutter();
  const skipped = new SkippedSegments();
  for await (const pdu of capturedSip(path, sipPorts)) {
    if (pdu.isTcp && pdu.source === pdu.destination) continue;
    for (const message of cutter.cut(pdu)) {
      if (pdu.isTcp) skipped.noteRead(pdu, message.bytes);
      yield [pdu, message];
    }
  }
  yield* skipped.messagesIn(segmentsSkippedIn(path));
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
