import type { Parsed } from './syntax.js';

/** Reads the Call-ID in Replaces (RFC 3891 §6.1). It may have quotes and brackets, but no `;`. */
export function parseReplaces(text: string): Parsed<string | null> {
  const callId = text.split(';', 1).join().trim();
  return callId ? { value: callId, problem: null } : { value: null, problem: 'it has no Call-ID' };
}
