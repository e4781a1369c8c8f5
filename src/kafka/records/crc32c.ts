const POLYNOMIAL = 0x82f63b78;

/** Eight tables of 256, for eight bytes at a time (Kounavis and Berry's slicing-by-8). */
const TABLE = new Int32Array(8 * 256);
const lookUp = (table: number, byte: number): number =>
  TABLE[table * 256 + (byte & 0xff)] as number;

for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let table = 0; table < 8; table++) {
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
    TABLE[table * 256 + byte] = crc;
  }
}

/** The checksum of a Kafka record batch (RFC 3720 §B.4), which zlib does not have. */
export function crc32c(bytes: Buffer): number {
  const { length } = bytes;
  const view = new DataView(bytes.buffer, bytes.byteOffset, length);
  let crc = -1;
  let at = 0;
  for (; at + 8 <= length; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    // prettier-ignore
    crc = lookUp(7, low) ^ lookUp(6, low >> 8) ^ lookUp(5, low >> 16) ^ lookUp(4, low >> 24) ^
      lookUp(3, high) ^ lookUp(2, high >> 8) ^ lookUp(1, high >> 16) ^ lookUp(0, high >> 24);
  }
  for (; at < length; at++) crc = lookUp(0, crc ^ view.getUint8(at)) ^ (crc >>> 8);
  return ~crc >>> 0;
}
