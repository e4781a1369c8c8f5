const u16 = (value: number) => Buffer.from([value >> 8, value & 0xff]);
const u32 = (value: number) => Buffer.concat([u16(value >>> 16), u16(value & 0xffff)]);

export function hepChunk(type: number, data: Buffer | string, vendor = 0) {
  const bytes = Buffer.from(data);
  return Buffer.concat([u16(vendor), u16(type), u16(bytes.length + 6), bytes]);
}

interface HepOptions {
  time?: number;
  captureId?: number;
  payloadType?: number;
  /** 17 for UDP, 6 for TCP. */
  protocol?: number;
  /** Come last, so they replace the usual ones of their type. */
  chunks?: Buffer[];
}

/** A HEP3 packet from 192.0.2.1:5060 to 192.0.2.2:5080. */
export function hepPacket(payload: Buffer | string | null, options: HepOptions = {}) {
  const {
    time = Date.UTC(2026, 2, 2, 10),
    captureId = 101,
    payloadType = 1,
    protocol = 17,
  } = options;
  const body = Buffer.concat([
    hepChunk(1, Buffer.from([2])),
    hepChunk(2, Buffer.from([protocol])),
    hepChunk(3, Buffer.from([192, 0, 2, 1])),
    hepChunk(4, Buffer.from([192, 0, 2, 2])),
    hepChunk(7, u16(5060)),
    hepChunk(8, u16(5080)),
    hepChunk(9, u32(Math.floor(time / 1000))),
    hepChunk(10, u32((time % 1000) * 1000 + 999)),
    hepChunk(11, Buffer.from([payloadType])),
    hepChunk(12, u32(captureId)),
    ...(payload === null ? [] : [hepChunk(15, payload)]),
    ...(options.chunks ?? []),
  ]);
  return Buffer.concat([Buffer.from('HEP3'), u16(body.length + 6), body]);
}
