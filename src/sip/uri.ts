const SCHEME = /^[a-z][a-z\d+.-]*:/i;

/** A URI without password, parameters or headers, its scheme and host in lower case. */
export function bareUri(uri: string): string | null {
  const scheme = SCHEME.exec(uri)?.[0].toLowerCase();
  if (!scheme) return null;
  const rest = uri.slice(scheme.length);
  const at = scheme === 'tel:' ? -1 : rest.indexOf('@');
  if (at === -1) {
    const address = before(rest, /[;?]/);
    return address ? scheme + (scheme.startsWith('sip') ? address.toLowerCase() : address) : null;
  }
  // RFC 3261 §19.1.6: a telephone number in the user part has parameters of its own.
  const user = before(rest.slice(0, at), /[;:]/);
  return `${scheme}${user}@${before(rest.slice(at + 1), /[;?]/).toLowerCase()}`;
}

/** The user of a bare URI: its user part or number, or its host if it has neither. */
export function userOf(uri: string): string {
  const user = before(uri.slice(uri.indexOf(':') + 1), /@/).replace(/^%2b/i, '+');
  // RFC 3966 §5.1.1: separators in a number mean nothing.
  return /^\+[\d().-]+$/.test(user) || uri.startsWith('tel:') ? user.replace(/[().-]/g, '') : user;
}

/** One key for all forms of a party: a global number has the same key as tel and as sip URI. */
export function partyKey(uri: string): string {
  const user = userOf(uri);
  return /^\+\d+$/.test(user) || uri.startsWith('tel:')
    ? `tel:${user}`
    : uri.replace(/^sips:/, 'sip:');
}

/** The digits of a bare URI whose user is a telephone number, in any dialling form. */
export function digitsOf(uri: string): string | null {
  // Escapes and a service code, as in *67, do not hide a number.
  const user = unescaped(userOf(uri));
  const isHost = !uri.startsWith('tel:') && !uri.includes('@');
  return !isHost && /^[\d+*#().-]+$/.test(user) ? user.replace(/\D/g, '') : null;
}

/** Only printable ASCII is unescaped, which is all that the syntax of a URI needs. */
export function unescaped(text: string): string {
  return text.replace(/%([2-6][\da-f]|7[\da-e])/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
}

function before(text: string, delimiter: RegExp): string {
  const end = text.search(delimiter);
  return end === -1 ? text : text.slice(0, end);
}
