import { compareText } from '../support/lists.js';

/** The latest reg-event body of one Call-ID that one node reported and that could not be read. */
export interface BrokenBody {
  readonly kind: 'broken-body';
  readonly callId: string;
  readonly node: string;
  /** Whose registration the subscription is about. */
  readonly uri: string | null;
  readonly time: number;
  readonly detail: string;
}

export function mergeBrokenBodies(a: BrokenBody, b: BrokenBody): BrokenBody {
  const order =
    a.time - b.time || compareText(a.detail, b.detail) || compareText(a.uri ?? '', b.uri ?? '');
  return order < 0 ? b : a;
}
