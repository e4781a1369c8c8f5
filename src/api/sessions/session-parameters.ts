import { z } from 'zod';

import { FINDING_CODES } from '../../correlation/finding-codes.js';
import { sessionKindSchema, sessionStateSchema } from '../../correlation/session.js';
import { flag, limit, order, parsed, party, text, time } from '../../http/parameters.js';
import type { RegistrationQueries } from '../../ledger/read/registration-queries.js';
import type { SessionCursor, SessionFilter } from '../../ledger/read/session-search.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export const isSessionId = (id: string): boolean => UUID.test(id);

export function writeCursor({ firstSeenAt, id }: SessionCursor): string {
  return `${firstSeenAt.getTime()}_${id}`;
}

function readCursor(cursor: string): SessionCursor | null {
  const [, ms, id = ''] = /^(\d{1,15})_(.*)$/.exec(cursor) ?? [];
  return isSessionId(id) ? { firstSeenAt: new Date(Number(ms)), id } : null;
}

export const filterParameters = z
  .strictObject({
    icid: text.describe('Any icid of the session'),
    callId: text.describe('The Call-ID of any of its legs'),
    party: party.describe('The calling or called party; a number matches its tel and sip forms'),
    aliases: flag.describe("Also find the party's aliases"),
    ioi: text.describe('An originating, terminating or transit operator'),
    state: sessionStateSchema,
    finding: z.enum(FINDING_CODES),
    method: text.toUpperCase(),
    kind: sessionKindSchema,
    settled: flag,
    from: time.describe('Started at or after'),
    to: time.describe('Started before'),
  })
  .partial();

export const listParameters = filterParameters.extend({
  limit,
  order,
  after: parsed('the `next` of an earlier page', readCursor)
    .optional()
    .describe('The `next` of an earlier page'),
});

export async function filterOf(
  { party, aliases, ...filter }: z.infer<typeof filterParameters>,
  registrations: RegistrationQueries,
): Promise<SessionFilter> {
  if (party === undefined) return filter;
  return { ...filter, parties: [party, ...(aliases ? await registrations.aliasesOf(party) : [])] };
}
