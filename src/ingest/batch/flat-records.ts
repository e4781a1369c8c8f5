import type { InputRecord } from '../../events/input-record.js';

type Extras = Pick<InputRecord, 'defaults' | 'rejection'>;

/** Records in a few flat arrays, since each object that passes between threads is cloned. */
export interface FlatRecords {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly ends: Uint32Array;
  readonly times: Float64Array;
  /** By place, for the records that have more than bytes and a default time. */
  readonly extras: ReadonlyMap<number, Extras>;
}

export function flatRecordsOf(records: readonly InputRecord[]): FlatRecords {
  const bytes = Buffer.allocUnsafeSlow(records.reduce((sum, one) => sum + one.bytes.length, 0));
  const ends = new Uint32Array(records.length);
  const times = new Float64Array(records.length);
  const extras = new Map<number, Extras>();
  let end = 0;
  records.forEach((record, place) => {
    const { defaults, rejection } = record;
    bytes.set(record.bytes, end);
    ends[place] = end += record.bytes.length;
    const { time, node, source, destination } = defaults;
    if (time === null || rejection || node || source || destination)
      extras.set(place, { defaults, rejection });
    else times[place] = time;
  });
  return { bytes, ends, times, extras };
}

export function* recordsOf({ bytes, ends, times, extras }: FlatRecords): Generator<InputRecord> {
  const all = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let place = 0; place < ends.length; place++) {
    const extra = extras.get(place);
    yield {
      origin: '',
      bytes: all.subarray(place === 0 ? 0 : ends[place - 1], ends[place]),
      defaults: extra?.defaults ?? { time: times[place] ?? null },
      rejection: extra?.rejection,
    };
  }
}
