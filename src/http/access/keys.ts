import { createHash, randomBytes } from 'node:crypto';

/** The prefix lets a secret scanner, or a person, tell what it is. */
export const newKey = (): string => `hl_${randomBytes(32).toString('base64url')}`;

/** A key is random and long, so a fast digest is enough, and timing a look-up of it tells nothing. */
export const digestOf = (key: string): string => createHash('sha256').update(key).digest('hex');
