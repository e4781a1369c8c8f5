import type { Defaults } from './event.js';
import { packetEnd } from './hep-format.js';
import type { InputRecord } from './input-record.js';

/** One of the HEP packets of a record. */
class PacketRecord implements InputRecord {
  readonly defaults: Defaults;

  constructor(
    private readonly whole: InputRecord,
    private readonly index: number,
    readonly bytes: Buffer,
  ) {
    this.defaults = whole.defaults;
  }

  get origin(): string {
    return `${this.whole.origin}#${this.index}`;
  }
}

/**
 * Adds a record to a list: as it is, or as one record for each packet if it is a run of HEP packets.
 * What follows the last whole packet is a record too, and so becomes a reject.
 */
export function pushPackets(records: InputRecord[], record: InputRecord): void {
  const { bytes } = record;
  const first = record.rejection ? -1 : packetEnd(bytes, 0);
  if (first === -1 || first === bytes.length) {
    records.push(record);
    return;
  }
  for (let start = 0, index = 0; start < bytes.length; index++) {
    const found = packetEnd(bytes, start);
    const end = found === -1 ? bytes.length : found;
    records.push(new PacketRecord(record, index, bytes.subarray(start, end)));
    start = end;
  }
}
