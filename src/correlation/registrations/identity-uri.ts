import { bareUri, partyKey } from '../../sip/uri.js';

/** Three of these fit one index entry, whatever their characters. */
export const MAX_IDENTITY_LENGTH = 256;

/** A URI in the form in which an identity is kept; null if it cannot be one. */
export function identityOf(uri: string): string | null {
  const bare = bareUri(uri);
  if (bare === null || bare.length > MAX_IDENTITY_LENGTH) return null;
  return bare.startsWith('tel:') ? partyKey(bare) : bare;
}
