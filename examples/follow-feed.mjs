// Follows Hopledger's billing feed into a billing database, applying each record exactly once.
//
//   BILLING_DATABASE_URL=postgres://… node examples/follow-feed.mjs [URL] [--follow]
//
// It stops when it has caught up, or after --pages pages, unless --follow is given.
// HOPLEDGER_API_KEY is a key with the scope `billing`, if the service asks for one.
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';

import pg from 'pg';

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    follow: { type: 'boolean' },
    'from-start': { type: 'boolean' },
    limit: { type: 'string', default: '1000' },
    pages: { type: 'string', default: '1000' },
  },
});
const [hopledger = 'http://127.0.0.1:3000'] = positionals;
const { BILLING_DATABASE_URL, HOPLEDGER_API_KEY } = process.env;

const SCHEMA = `
  SELECT pg_advisory_xact_lock(hashtext('feed_cursor'));
  CREATE TABLE IF NOT EXISTS feed_cursor AS SELECT NULL::text AS after;
  CREATE TABLE IF NOT EXISTS postings (
    sequence bigint NOT NULL,
    action text NOT NULL,
    session_id uuid NOT NULL,
    sessions integer NOT NULL,
    duration_ms bigint NOT NULL
  );
  CREATE INDEX IF NOT EXISTS postings_by_session ON postings (session_id)`;

// A record says what the session now comes to. What is posted is the difference from before.
const POST = `
  INSERT INTO postings
  SELECT $1, $2, $3, $4 - coalesce(sum(sessions), 0), $5 - coalesce(sum(duration_ms), 0)
  FROM postings WHERE session_id = $3`;

/** Asking again later may work. */
class Unavailable extends Error {}

async function fetchPage(after) {
  const url = new URL('/v1/records', hopledger);
  url.searchParams.set('limit', options.limit);
  if (after !== null) url.searchParams.set('after', after);
  const headers = HOPLEDGER_API_KEY ? { authorization: `Bearer ${HOPLEDGER_API_KEY}` } : {};
  let response, body;
  try {
    response = await fetch(url, { headers, signal: globalThis.AbortSignal.timeout(30_000) });
    body = await response.json();
  } catch (error) {
    throw new Unavailable(`no answer from ${url.origin}: ${error.cause?.message ?? error.message}`);
  }
  if (response.ok) return body;
  throw new (response.status >= 500 ? Unavailable : Error)(`${response.status}: ${body.detail}`);
}

/** The postings and the cursor commit together, so a crash neither repeats nor skips a record. */
async function applyPage(billing) {
  await billing.query('BEGIN');
  try {
    // The lock makes a second copy of this program wait its turn.
    const { rows } = await billing.query('SELECT after FROM feed_cursor FOR UPDATE');
    const { items, next } = await fetchPage(rows[0].after);
    for (const { sequence, action, session } of items) {
      const owed = action === 'void' ? [0, 0] : [1, session.durationMs ?? 0];
      await billing.query(POST, [sequence, action, session.id, ...owed]);
    }
    if (items.length > 0) await billing.query('UPDATE feed_cursor SET after = $1', [next]);
    await billing.query('COMMIT');
    return items.length;
  } catch (error) {
    await billing.query('ROLLBACK');
    throw error;
  }
}

async function run(billing) {
  await billing.query(SCHEMA);
  if (options['from-start']) await billing.query('UPDATE feed_cursor SET after = NULL');
  for (let page = 0; options.follow || page < Number(options.pages); page++) {
    const applied = await applyPage(billing).catch((error) => {
      if (!(options.follow && error instanceof Unavailable)) throw error;
      console.error(error.message);
      return 0;
    });
    if (applied > 0) console.log(`applied ${applied} records`);
    else if (options.follow) await setTimeout(1000);
    else break;
  }
  const { rows } = await billing.query(`
    SELECT coalesce(sum(sessions), 0) AS sessions, coalesce(sum(duration_ms), 0) AS ms FROM postings`);
  console.log(`billed so far: ${rows[0].sessions} sessions, ${rows[0].ms} ms`);
}

const billing = new pg.Client(BILLING_DATABASE_URL);
try {
  if (!BILLING_DATABASE_URL) throw new Error('set BILLING_DATABASE_URL to a database of your own');
  await billing.connect();
  await run(billing);
} catch (error) {
  console.error(`follow-feed: ${error.message}`);
  process.exitCode = 1;
} finally {
  await billing.end();
}
