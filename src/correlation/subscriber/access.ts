import { isSuccess, type Sighting } from '../legs/sighting.js';
import type { Access, Session } from '../session.js';
import type { Evidence } from '../values/evidence.js';
import { ACCESS } from './subscriber-headers.js';

/** Where each side was. What opened the call comes before what was sent during it. */
export function accessOf(evidence: Evidence): Session['access'] {
  const { requests, responses, all } = evidence;
  const answers = responses.filter(isSuccess);
  const lostTags = lostTagsOf(responses, answers);
  const access: Session['access'] = { caller: null, callee: null };

  for (const sighting of [...requests, ...answers, ...all]) {
    const items = ACCESS.itemsOf(sighting);
    if (items.length === 0) continue;
    const side = evidence.senderOf(sighting);
    const isLost = lostTags.has(sighting.toTag) || lostTags.has(sighting.fromTag);
    if (side === 'callee' && isLost) continue;
    access[side] = items.reduce<Access | null>(better, access[side]);
  }
  return access;
}

/** A handset can claim any cell, so the network's word beats it. */
function better(known: Access | null, item: Access): Access {
  return !known || (item.networkProvided && !known.networkProvided) ? item : known;
}

/** The tags of the devices that rang or refused while another answered. */
function lostTagsOf(responses: readonly Sighting[], answers: readonly Sighting[]): Set<string> {
  const tags = new Set<string>();
  if (answers.length === 0) return tags;
  for (const { toTag } of responses) tags.add(toTag);
  for (const { fromTag, toTag } of answers) {
    tags.delete(toTag);
    tags.delete(fromTag);
  }
  return tags;
}
