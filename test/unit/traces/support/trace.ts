import { Readable } from 'node:stream';

import { readRecord } from '../../../../src/events/input-record.js';
import { readRecords } from '../../../../src/traces/read-records.js';
import { TimeZone } from '../../../../src/traces/time/time-zone.js';
import { TraceClock } from '../../../../src/traces/time/trace-clock.js';
import { CALL_START, shortCall } from '../../../support/short-call.js';

export const [CALLER, CALLEE] = ['192.0.2.1:5060', '192.0.2.2:5080'];

export type Message = ReturnType<typeof messagesOf>[number];

/** The messages of overlapping calls, in the order of time. */
export function messagesOf(calls: number, start: string | number = CALL_START) {
  const shift = new Date(start).getTime() - CALL_START;
  return Array.from({ length: calls }, (_, call) =>
    shortCall(`call-${call}`).map(({ time, sip, fromCaller }) => ({
      time: time + shift + call * 1237,
      sip,
      source: fromCaller ? CALLER : CALLEE,
      destination: fromCaller ? CALLEE : CALLER,
    })),
  )
    .flat()
    .sort((a, b) => a.time - b.time);
}

/** Reads files in turn, as `correlate` does. */
export async function readTrace(files: string | string[], flags: any = {}) {
  const clock = new TraceClock({
    undated: flags.undated ?? 'guess',
    date: flags.date && Date.parse(flags.date),
    timezone: flags.timezone && TimeZone.named(flags.timezone),
  });
  const [events, rejects, warnings]: [any[], string[], string[]] = [[], [], []];
  const options = { clock, onWarning: (_: number, text: string) => warnings.push(text) };
  for (const text of [files].flat()) {
    const chunks = Readable.from(text.match(/[^]{1,4001}/g)!.map((s) => Buffer.from(s, 'latin1')));
    for await (const record of readRecords(chunks, 'f', { time: null }, options)) {
      const result = readRecord(record);
      if ('reason' in result) rejects.push(`${record.origin}: ${result.reason}`);
      else events.push(result);
    }
  }
  return { events, rejects, warnings, times: events.map(({ time }) => time) };
}

/** Writes a time as strftime does, with %L for milliseconds. */
export function formatted(format: string, time: number) {
  const iso = new Date(time).toISOString();
  const [weekday = '', day = '', month = '', year = ''] = new Date(time).toUTCString().split(/,? /);
  const hour = Number(iso.slice(11, 13));
  const parts: Record<string, string> = {
    ...{ Y: year, y: year.slice(2), m: iso.slice(5, 7), b: month, d: day, a: weekday },
    ...{ e: day.replace(/^0/, ' '), F: iso.slice(0, 10), T: iso.slice(11, 19) },
    ...{ L: iso.slice(20, 23), s: String(Math.floor(time / 1000)), p: hour < 12 ? 'AM' : 'PM' },
    H: iso.slice(11, 13),
    M: iso.slice(14, 16),
    S: iso.slice(17, 19),
    r: `${hour % 12 || 12}${iso.slice(13, 19)}`,
  };
  return format.replace(/%(\w)/g, (_, letter) => parts[letter]!);
}
