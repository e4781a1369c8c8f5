import type { BodyPart } from './body.js';
import type { Parsed } from './syntax.js';

const MAX_MEDIA_TYPES = 16;

// RFC 8866 §5.14: m=<media> <port>[/<number of ports>] <proto> …
const MEDIA_LINE = /m=([a-z][\w-]{0,31}) +(\d{1,5})(?:\/\d+)? +\S/iy;

/** A description under a wrong or missing Content-Type still sets up media. */
export function isSdp({ type, content }: BodyPart): boolean {
  return type === 'application/sdp' || content.startsWith('v=0');
}

/**
 * The types of the streams whose port is not 0 (RFC 3264 §6), each once. Null if the description is
 * so broken that it tells nothing.
 */
export function parseMediaTypes(sdp: string): Parsed<string[] | null> {
  const types: string[] = [];
  let problem: string | null = null;
  let isReadable = false;
  for (let at = sdp.indexOf('\nm='); at !== -1; at = sdp.indexOf('\nm=', at + 1)) {
    MEDIA_LINE.lastIndex = at + 1;
    const [, written, port] = MEDIA_LINE.exec(sdp) ?? [];
    if (written === undefined) {
      problem = 'an m= line has no type, port and protocol';
      continue;
    }
    isReadable = true;
    const type = written.toLowerCase();
    if (Number(port) !== 0 && !types.includes(type) && types.length < MAX_MEDIA_TYPES)
      types.push(type);
  }
  if (isReadable) return { value: types, problem };
  return { value: null, problem: problem ?? 'it has no m= line' };
}

const DIRECTION = /\na=(sendrecv|sendonly|recvonly|inactive)\b/gi;

/** RFC 8866 §6.7: a stream has its own direction, else the session's, else `sendrecv`. */
export function isOneWay(sdp: string): boolean {
  const [session = '', ...streams] = sdp.split('\nm=');
  return streams.every((stream) => {
    const given = stream.match(DIRECTION) ?? session.match(DIRECTION);
    return /^\S+ +0\b/.test(stream) || (given !== null && !/sendrecv/i.test(given.join()));
  });
}

/** Whether a `message` stream has another protocol than MSRP (RFC 4975 §8.1). */
export function hasOtherMessageStream(sdp: string): boolean {
  return /\nm=message +\S+ +(?![\w/]*MSRP\s)\S/i.test(sdp);
}
