import { parameterValue, parseParameters, split, type Parsed } from './syntax.js';

export interface Cause {
  readonly protocol: string;
  readonly code: number;
}

const PROTOCOL = /^[\w.!%*+`'~-]{1,32}$/;

/** Reads Reason (RFC 3326 §2). An item may have only a text, and then gives no cause. */
export function parseReason(text: string): Parsed<Cause[]> {
  const causes: Cause[] = [];
  let problem: string | null = null;
  for (const item of split(text, ',')) {
    const [protocol = ''] = split(item, ';');
    const cause = parameterValue(parseParameters(item), 'cause');
    if (!PROTOCOL.test(protocol)) problem = 'an item has no protocol';
    else if (cause === undefined) continue;
    else if (!/^\d{1,9}$/.test(cause ?? '')) problem = 'a cause is not a number';
    else causes.push({ protocol: protocol.toUpperCase(), code: Number(cause) });
  }
  return { value: causes, problem };
}
