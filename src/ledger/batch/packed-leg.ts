import { mergeLeg, type Leg } from '../../correlation/legs/leg.js';
import { isFailure } from '../../correlation/legs/sighting.js';
import { flatten } from '../../correlation/support/lists.js';
import { decodeLeg, encodeLeg } from '../leg-row.js';

/** What a batch has of one leg, as text: cheap to keep, to pass between threads and to store. */
export interface PackedLeg {
  readonly key: string;
  /** One or more lines of `encodeLeg`. */
  readonly facts: string;
  /** It is a call, and nothing here ends it. A wrong guess costs time and nothing else. */
  readonly goesOn: boolean;
  readonly earliest: number;
  readonly latest: number;
}

/** Packs some more facts of a leg, together with those that were packed before. */
export function pack(incoming: Leg, before: PackedLeg | undefined): PackedLeg {
  const leg = mergeLeg(undefined, incoming);
  const { key, method, sightings } = leg;
  const ends = sightings.some((seen) => seen.method === 'BYE' || isFailure(seen));
  return {
    key,
    facts: before ? `${before.facts}\n${encodeLeg(leg)}` : encodeLeg(leg),
    goesOn: method === 'INVITE' && !ends && before?.goesOn !== false,
    earliest: Math.min(sightings[0]?.time ?? Infinity, before?.earliest ?? Infinity),
    latest: Math.max(sightings.at(-1)?.time ?? 0, before?.latest ?? 0),
  };
}

export function unpack({ key, facts }: Pick<PackedLeg, 'key' | 'facts'>): Leg {
  const [first = '', ...rest] = facts.split('\n');
  const leg = decodeLeg(key, first);
  if (rest.length === 0) return leg;
  const more = flatten(rest.map((line) => decodeLeg(key, line).sightings));
  return mergeLeg(leg, { ...leg, sightings: more });
}
