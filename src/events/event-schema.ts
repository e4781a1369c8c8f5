// Describes an event to producers. The decoder takes more spellings, and is too hot a path for zod.
import { z } from 'zod';

const text = z.string();

export const eventSchema = z
  .object({
    time: z
      .union([text, z.number()])
      .describe('RFC 3339, or Unix seconds, milliseconds or microseconds. Default: now'),
    node: text.describe('The element that saw the message, and whose clock `time` is'),
    sip: text.describe('The whole message'),
    sipBase64: text.describe('The whole message in base 64, in place of `sip`'),
    method: text.describe('With `headers`, in place of `sip`'),
    uri: text.describe('The Request-URI, with `method`'),
    status: z.int().describe('The code of a response, with `headers`'),
    headers: z.record(text, z.union([text, z.array(text)])),
    body: text.describe('With `headers`'),
    role: text.describe('Such as P-CSCF, S-CSCF or AS'),
    direction: z.enum(['in', 'out']),
    source: text.describe('host:port'),
    destination: text.describe('host:port'),
    correlationId: text.describe("What ties the call's legs together, such as another's Call-ID"),
  })
  .partial();
