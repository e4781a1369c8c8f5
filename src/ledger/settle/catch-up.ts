import type { Policy } from '../../correlation/policy.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { isCausedByData } from '../write/data-errors.js';
import { takeDeferred } from '../write/deferred-legs.js';
import type { LedgerWriter } from '../write/ledger-writer.js';
import { saveRejects } from '../write/rejects.js';
import { writeDeferred } from '../write/write-batch.js';

/** Correlates deferred legs. One that cannot be is rejected, so that it does not stop all settling. */
export async function catchUp(
  writer: LedgerWriter,
  keys: readonly string[],
  policy: Policy,
): Promise<void> {
  try {
    await writer.transact((tx) => writeDeferred(tx, keys, policy));
  } catch (error) {
    if (!isCausedByData(error)) throw error;
    if (keys.length > 1) {
      for (const key of keys) await catchUp(writer, [key], policy);
      return;
    }
    log.error({ callId: keys[0], err: error }, 'a call could not be processed');
    await writer.transact(async (tx) => {
      const rejects = (await takeDeferred(tx, keys)).map(({ key, facts }) => ({
        code: 'unprocessable' as const,
        reason: messageOf(error),
        record: { origin: `call:${key}`, bytes: Buffer.from(facts), defaults: { time: null } },
      }));
      await saveRejects(tx, rejects);
    });
  }
}
