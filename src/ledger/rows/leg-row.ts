// The `facts` column of a leg. Its sightings repeat a few texts many times, so each text is stored
// once, and the sightings are a run of numbers, most of them places in that table.
import { deflateSync, inflateSync } from 'node:zlib';

import { mergeLeg, type Leg, type LegDecision, type Relay } from '../../correlation/legs/leg.js';
import type { Sighting } from '../../correlation/legs/sighting.js';
import { flatten } from '../../correlation/support/lists.js';
import type { Header } from '../../sip/message.js';
import { NumberReader, NumberWriter } from './number-text.js';

type Stored = [
  callId: string,
  method: string,
  silentThrough: number | null,
  texts: (string | null)[],
  numbers: string,
  /** Missing in format 1. */
  relays?: readonly Relay[],
  begunInFormat1?: true | null,
  decisions?: readonly LegDecision[],
];

// Stored legs cannot be read with any other dictionary.
const DICTIONARY =
  '"p-access-network-info","3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=","p-visited-network-id",' +
  '"p-served-user",";sescase=orig;regstate=reg","ims.mnc0.mcc.3gppnetwork.org;user=phone",' +
  '"REGISTER","MESSAGE","CANCEL","PRACK","UPDATE","in","out",":origin",":5060","tel:+",' +
  '"p-charging-function-addresses","ccf=;ecf=","p-charging-vector","icid-value=;orig-ioi=;term-ioi=' +
  ';icid-generated-at=","p-asserted-identity","<sip:+",":m","audio","ACK","BYE","INVITE",null,[null,"z9hG4bK';
// A leg has a few kilobytes, and setting up the usual tables would cost more than deflating it.
const ZLIB = {
  dictionary: Buffer.from(DICTIONARY),
  level: 3,
  memLevel: 4,
  windowBits: 12,
  chunkSize: 2048,
};
const ZLIB_HEADER = 0x48; // RFC 1950 §2.2: deflate, with that window

/** One line of JSON. The sightings must be in time order. */
export function encodeLeg(leg: Leg): string {
  const texts: (string | null)[] = [null];
  const places = new Map<string, number>();
  const numbers = new NumberWriter();
  const put = (text: string | null): void => {
    let place = text === null ? 0 : places.get(text);
    if (place === undefined) places.set(text ?? '', (place = texts.push(text) - 1));
    numbers.write(place);
  };

  let time = 0;
  for (const sighting of leg.sightings) {
    numbers.write(sighting.time - time);
    time = sighting.time;
    put(sighting.node);
    put(sighting.role);
    put(sighting.direction);
    put(sighting.source);
    put(sighting.destination);
    put(sighting.method);
    numbers.write(sighting.status ?? 0);
    numbers.write(sighting.cseq);
    put(sighting.fromTag);
    put(sighting.toTag);
    numbers.write(sighting.branches.length);
    for (const branch of sighting.branches) put(branch);
    put(sighting.requestUri);
    put(sighting.fromUri);
    put(sighting.toUri);
    numbers.write(sighting.headers.length);
    for (const { name, value } of sighting.headers) {
      put(name);
      put(value);
    }
  }
  const stored: Stored = [
    leg.callId,
    leg.method,
    leg.silentThrough,
    texts,
    numbers.text(),
    leg.relays,
  ];
  if (leg.decisions?.length) stored.push(leg.begunInFormat1 ?? null, leg.decisions);
  else if (leg.begunInFormat1) stored.push(true);
  return JSON.stringify(stored);
}

/** What the column holds: that line, deflated. */
export function deflateLeg(leg: Leg): Buffer {
  return deflateSync(encodeLeg(leg), ZLIB);
}

/** Format 1 stored the lines as they are. */
function isFormat1(stored: Buffer): boolean {
  return stored[0] !== ZLIB_HEADER;
}

export function inflateLeg(key: string, stored: Buffer, tail: string | null = null): Leg {
  const leg = isFormat1(stored)
    ? mergeLeg(undefined, decodeLeg(key, stored.toString()))
    : decodeLine(key, inflateSync(stored, ZLIB).toString());
  return tail === null ? leg : mergeLeg(leg, decodeLeg(key, tail));
}

/** Takes lines that each have a part of the leg. Pass it through `mergeLeg` before reading it. */
export function decodeLeg(key: string, facts: string): Leg {
  if (!facts.includes('\n')) return decodeLine(key, facts);
  const parts = facts.split('\n').map((line) => decodeLine(key, line));
  return { ...(parts[0] as Leg), sightings: flatten(parts.map(({ sightings }) => sightings)) };
}

function decodeLine(key: string, line: string): Leg {
  const [callId, method, silentThrough, texts, run, relays, begun, decisions] = JSON.parse(
    line,
  ) as Stored;
  const numbers = new NumberReader(run);
  const textOrNull = (): string | null => texts[numbers.read()] ?? null;
  const text = (): string => textOrNull() ?? '';
  const header = (): Header => ({ name: text(), value: text() });
  const list = <T>(item: () => T): T[] => {
    const items = new Array<T>(numbers.read());
    for (let at = 0; at < items.length; at++) items[at] = item();
    return items;
  };

  const sightings: Sighting[] = [];
  let time = 0;
  while (!numbers.isAtEnd) {
    sightings.push({
      time: (time += numbers.read()),
      node: text(),
      role: textOrNull(),
      direction: textOrNull() as Sighting['direction'],
      source: textOrNull(),
      destination: textOrNull(),
      method: text(),
      status: numbers.read() || null,
      cseq: numbers.read(),
      fromTag: text(),
      toTag: text(),
      branches: list(text),
      requestUri: textOrNull(),
      fromUri: textOrNull(),
      toUri: textOrNull(),
      headers: list(header),
      vector: undefined,
    });
  }
  const begunInFormat1 = relays ? (begun ?? undefined) : true;
  return {
    key,
    callId,
    method,
    sightings,
    silentThrough,
    relays: relays ?? [],
    decisions,
    begunInFormat1,
  };
}
