import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';

import {
  BadRequestException,
  PayloadTooLargeException,
  UnsupportedMediaTypeException,
} from '@nestjs/common';
import type { Request } from 'express';

import { encodingNamed, isGzip } from '../../traces/index.js';
import { messageOf } from '../../support/errors.js';

const MAX_BODY_MIB = 16;
export const MAX_BODY_BYTES = MAX_BODY_MIB * 1024 * 1024;

const tooLarge = (when = ''): Error =>
  new PayloadTooLargeException(`the body is over ${MAX_BODY_MIB} MiB${when}: send it in parts`);

/** The whole body, unzipped. One that is too large is refused as soon as that shows. */
export async function bodyOf(request: Request): Promise<Buffer> {
  if (!/^(identity|(x-)?gzip)$/i.test(request.get('content-encoding') ?? 'identity'))
    throw new UnsupportedMediaTypeException('Content-Encoding: only gzip is understood');
  if (Number(request.get('content-length')) > MAX_BODY_BYTES) throw tooLarge();

  const body = await received(request);
  if (!isGzip(body)) return body;
  try {
    return await promisify(gunzip)(body, { maxOutputLength: MAX_BODY_BYTES });
  } catch (error) {
    if (error instanceof RangeError) throw tooLarge(' once unzipped');
    throw new BadRequestException(`the gzip data is damaged or cut short: ${messageOf(error)}`);
  }
}

/** The encoding that Content-Type declares, if it does. */
export function charsetOf(request: Request): string | undefined {
  const [, label] = /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(request.get('content-type') ?? '') ?? [];
  const encoding = label && encodingNamed(label);
  if (encoding === null)
    throw new UnsupportedMediaTypeException('Content-Type: the charset is not a known one');
  return encoding;
}

/** What comes after the limit is read and thrown away: a client that is cut off never sees why. */
function received(request: Request): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const keep = (chunk: Buffer): void => {
      size += chunk.length;
      if (size <= MAX_BODY_BYTES) return void chunks.push(chunk);
      chunks.length = 0;
      request.off('data', keep);
      reject(tooLarge());
    };
    request
      .on('data', keep)
      .on('end', () => resolve(Buffer.concat(chunks)))
      .on('error', () => reject(new BadRequestException('the body was cut short')));
  });
}
