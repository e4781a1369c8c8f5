import { Inject, Injectable, NotFoundException } from '@nestjs/common';
import { z } from 'zod';

import { FINDING_CODES } from '../../correlation/finding-codes.js';
import type { Policy } from '../../correlation/policy.js';
import { sessionKindSchema, sessionStateSchema } from '../../correlation/session.js';
import { flag, limit, order, parsed, party, partyOf, text, time } from '../../http/parameters.js';
import { RegistrationQueries } from '../../ledger/read/registration-queries.js';
import type { SessionQueries } from '../../ledger/read/session-queries.js';
import type { SessionCursor, SessionFilter } from '../../ledger/read/session-search.js';
import { POLICY } from '../../support/tokens.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export const isSessionId = (id: string): boolean => UUID.test(id);

export async function noSuchSession(
  sessions: SessionQueries,
  id: string,
): Promise<NotFoundException> {
  const mergedInto = isSessionId(id) ? await sessions.mergedInto(id) : undefined;
  return new NotFoundException(
    mergedInto
      ? { message: 'this session has become part of another', mergedInto }
      : 'no session has this id',
  );
}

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
    party: party.describe(
      'A party that called, was called, diverted or pays; a number in any written form',
    ),
    aliases: flag.describe("Also find the party's aliases"),
    account: text.describe("The account of the caller's leg"),
    payer: text.describe('The party or the account of any charge'),
    calledPrefix: parsed(
      'the start of a number, such as +44',
      (input) => /^tel:(.+)/.exec(partyOf(input) ?? '')?.[1] ?? null,
    ).describe('The start of the called number, or of one that the call was sent on to'),
    ioi: text.describe('An originating, terminating or transit operator'),
    state: sessionStateSchema,
    finding: z.enum(FINDING_CODES),
    method: text.toUpperCase(),
    kind: sessionKindSchema,
    settled: flag,
    open: flag.describe('Being set up, or answered and not ended'),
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

/** Adds to the parameters what the settings and the registrations know. */
@Injectable()
export class SessionFilters {
  constructor(
    private readonly registrations: RegistrationQueries,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  async of({
    party,
    payer,
    aliases,
    ...filter
  }: z.infer<typeof filterParameters>): Promise<SessionFilter> {
    const { country, accounts } = this.policy.network;
    const withAliases = async (uri: string | null): Promise<string[]> =>
      uri === null ? [] : [uri, ...(aliases ? await this.registrations.aliasesOf(uri) : [])];
    return {
      ...filter,
      parties: party === undefined ? undefined : await withAliases(party),
      payer:
        payer === undefined
          ? undefined
          : { account: payer, parties: await withAliases(partyOf(payer)) },
      countries: country ? [country, ...accounts.countries] : [],
    };
  }
}
