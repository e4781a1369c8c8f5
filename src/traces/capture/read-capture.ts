import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';

import type { InputRecord } from '../../events/input-record.js';
import { UserError } from '../../support/errors.js';
import type { Chunks } from '../chunks.js';
import { HepTraffic } from './hep-traffic.js';
import { capturedSip, hepIn, undecodedIn, type Packet } from './tshark.js';
import { MessageCutter, SkippedSegments, type CutMessage } from './tcp-messages.js';

export interface Capture {
  readonly name: string;
  readonly node: string | undefined;
  readonly sipPorts: readonly number[];
}

export async function* readCapture(path: string, capture: Capture): AsyncGenerator<InputRecord> {
  let foundAny = false;
  for await (const record of recordsOf(path, capture)) {
    foundAny = true;
    yield record;
  }
  if (!foundAny)
    throw new UserError('the capture shows no SIP: it may be encrypted, or need --sip-port');
}

/** What tshark decodes; then the TCP segments that it passes over; then HEP, if there is any. */
async function* recordsOf(path: string, capture: Capture): AsyncGenerator<InputRecord> {
  const { name, sipPorts } = capture;
  // One capture has one clock, so it is one node, whatever hosts talk in it.
  const node = capture.node ?? basename(name).replace(/(\.(p?cap|pcapng|gz))+$/i, '');
  const recordOf = (packet: Packet, message: CutMessage): InputRecord => {
    const { frame, time, source, destination } = packet;
    return {
      origin: `${name}#${frame}`,
      defaults: { time, node, source, destination },
      ...message,
    };
  };

  const cutter = new MessageCutter();
  const skipped = new SkippedSegments();
  /** A caller may write anything in a body, HEP too. */
  const sipServers = new Set<string | undefined>();
  for await (const pdu of capturedSip(path, sipPorts)) {
    if (pdu.isTcp && pdu.source === pdu.destination) continue;
    for (const message of cutter.cut(pdu)) {
      if (pdu.isTcp) skipped.noteRead(pdu, message.bytes);
      if (pdu.isTcp && !message.rejection) sipServers.add(pdu.destination);
      yield recordOf(pdu, message);
    }
  }

  /** Where HEP goes, and whether over TCP. */
  const collectors = new Map<string, boolean>();
  for await (const segment of undecodedIn(path)) {
    const { text, isTcp, destination = '' } = segment;
    if (text.startsWith('HEP3') && !(isTcp && sipServers.has(destination)))
      collectors.set(destination, isTcp || collectors.get(destination) === true);
    else if (!collectors.has(destination))
      for (const found of skipped.take(segment)) yield recordOf(...found);
  }
  for (const found of skipped.end()) yield recordOf(...found);

  if (collectors.size === 0) return;
  const ports = [...collectors].flatMap(([to, isTcp]) =>
    isTcp ? Number(to.split(':').at(-1)) : [],
  );
  yield* new HepTraffic(name, capture.node).recordsIn(hepIn(path, [...new Set(ports)]));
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
