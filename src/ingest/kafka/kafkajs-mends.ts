// What kafkajs 2.2.4 lacks: three codecs, and rest when it has nothing to do.
import { createRequire } from 'node:module';

import { decompress as decompressZstd } from 'fzstd';
import kafkajs from 'kafkajs';

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

const require = createRequire(import.meta.url);

function decoder(decompress: (compressed: Uint8Array) => Uint8Array): () => object {
  return () => ({
    decompress(compressed: Buffer): Buffer {
      const { buffer, byteOffset, byteLength } = decompress(compressed);
      return Buffer.from(buffer, byteOffset, byteLength);
    },
  });
}

const { CompressionCodecs, CompressionTypes } = kafkajs;
const lz4 = require('lz4js') as { decompress(frame: Uint8Array): Uint8Array };
CompressionCodecs[CompressionTypes.Snappy] = require('kafkajs-snappy') as () => object;
CompressionCodecs[CompressionTypes.LZ4] = decoder((frame) => lz4.decompress(frame));
CompressionCodecs[CompressionTypes.ZSTD] = decoder(decompressZstd);

// Each connection re-arms a 1 ms timer for ever, even with nothing queued (tulios/kafkajs#1556).
const { prototype } = require('kafkajs/src/network/requestQueue') as { prototype: RequestQueue };
const schedule = prototype.scheduleCheckPendingRequests;
prototype.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) schedule.call(this);
};
