import { Injectable } from '@nestjs/common';
import { z } from 'zod';

import { identityOf } from '../../correlation/registrations/identity-uri.js';
import { partyKey } from '../../sip/uri.js';
import { Database } from '../postgres/database.js';

export const identitySchema = z.object({
  uri: z.string(),
  registered: z.boolean().describe('As of now. An associated URI is not thereby registered'),
  associatedUris: z.array(z.string()).describe('Sorted, without the URI itself'),
  aliases: z.array(z.string()).describe('Sorted, without the URI itself'),
  findings: z
    .array(z.object({ code: z.literal('malformed-body'), node: z.string(), detail: z.string() }))
    .describe('Recent reg-event bodies about it that could not be read'),
});

export type Identity = z.infer<typeof identitySchema>;

const MAX_FINDINGS = 100;

const GET = `
  SELECT uri, registered, associated_uris AS "associatedUris", aliases, to_json(ARRAY(
    SELECT json_build_object('code', code, 'node', node, 'detail', detail)
    FROM charging.notification_findings f WHERE f.uri = i.uri COLLATE "default"
    GROUP BY code, node, detail ORDER BY max(seen_at) DESC, node, detail LIMIT ${MAX_FINDINGS}
  )) AS findings
  FROM ledger.identities i WHERE key = $1 ORDER BY uri <> $2, uri LIMIT 1`;

/** What registrations have said about URIs. Each method takes a bare URI. */
@Injectable()
export class RegistrationQueries {
  constructor(private readonly database: Database) {}

  /** For a number that is known only in another form, tel or sip, it gives that form. */
  async get(uri: string): Promise<Identity | undefined> {
    const values = [partyKey(uri), identityOf(uri)];
    return (await this.database.reader.query<Identity[]>(GET, values))[0];
  }

  /** The other URIs in the alias group of this one, and of its tel and sip forms. */
  async aliasesOf(uri: string): Promise<string[]> {
    const rows = await this.database.reader.query<{ alias: string }[]>(
      'SELECT DISTINCT unnest(aliases) AS alias FROM ledger.identities WHERE key = $1',
      [partyKey(uri)],
    );
    return rows.map(({ alias }) => alias);
  }
}
