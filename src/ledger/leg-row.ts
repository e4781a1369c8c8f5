// The `facts` column of a leg. Its sightings repeat a few strings many times, so each string is
// stored once and the sightings are a flat list of numbers, most of them places in that table.
import type { Leg } from '../correlation/leg.js';
import type { Sighting } from '../correlation/sighting.js';
import type { Header } from '../sip/message.js';

type Stored = [
  callId: string,
  method: string,
  silentThrough: number | null,
  texts: (string | null)[],
  numbers: number[],
];

export function encodeLeg(leg: Leg): string {
  const places = new Map<string | null, number>([[null, 0]]);
  const numbers: number[] = [];
  const put = (text: string | null): void => {
    let place = text === null ? 0 : places.get(text);
    if (place === undefined) places.set(text, (place = places.size));
    numbers.push(place);
  };

  let time = 0;
  for (const sighting of leg.sightings) {
    numbers.push(sighting.time - time);
    time = sighting.time;
    put(sighting.node);
    put(sighting.role);
    put(sighting.direction);
    put(sighting.source);
    put(sighting.destination);
    put(sighting.method);
    numbers.push(sighting.status ?? 0, sighting.cseq);
    put(sighting.fromTag);
    put(sighting.toTag);
    numbers.push(sighting.branches.length);
    for (const branch of sighting.branches) put(branch);
    put(sighting.requestUri);
    put(sighting.fromUri);
    put(sighting.toUri);
    numbers.push(sighting.headers.length);
    for (const { name, value } of sighting.headers) {
      put(name);
      put(value);
    }
  }
  const stored: Stored = [leg.callId, leg.method, leg.silentThrough, [...places.keys()], numbers];
  return JSON.stringify(stored);
}

export function decodeLeg(key: string, facts: string): Leg {
  const [callId, method, silentThrough, texts, numbers] = JSON.parse(facts) as Stored;
  let at = 0;
  const number = (): number => numbers[at++] ?? 0;
  const textOrNull = (): string | null => texts[number()] ?? null;
  const text = (): string => textOrNull() ?? '';
  const header = (): Header => ({ name: text(), value: text() });
  const list = <T>(item: () => T): T[] => {
    const items: T[] = [];
    for (let left = number(); left > 0; left--) items.push(item());
    return items;
  };

  const sightings: Sighting[] = [];
  let time = 0;
  while (at < numbers.length) {
    sightings.push({
      time: (time += number()),
      node: text(),
      role: textOrNull(),
      direction: textOrNull() as Sighting['direction'],
      source: textOrNull(),
      destination: textOrNull(),
      method: text(),
      status: number() || null,
      cseq: number(),
      fromTag: text(),
      toTag: text(),
      branches: list(text),
      requestUri: textOrNull(),
      fromUri: textOrNull(),
      toUri: textOrNull(),
      headers: list(header),
    });
  }
  return { key, callId, method, sightings, silentThrough };
}
