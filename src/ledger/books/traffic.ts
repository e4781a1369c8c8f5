// The sums behind the charts: small tables that grow with time and with the nodes, not with the calls.
import { rowsOf, type Sql } from '../postgres/sql.js';
import { slotOf, type NodeCount } from '../write/node-notes.js';
import type { Entry, Figures } from './entries.js';
import { lineOf } from './totals.js';

/** Nodes name themselves, so there may be any number. Those with the most events are kept. */
export const MAX_NODES = 500;
const KEEP_NODES = "interval '100 days'";
const KEEP_CALLS = "interval '400 days'";

type HeardCount = readonly [...NodeCount, heardAt: number];

const TAKE_NOTES = `
  DELETE FROM ledger.node_notes WHERE id = ANY (ARRAY(SELECT id FROM ledger.node_notes ORDER BY id LIMIT $1))
  RETURNING heard_at, counts`;

const time = (ms: string): string => `to_timestamp(${ms} / 1000)`;

// A clock that is ahead must not make its node look alive, or the others silent.
const ADD_NODES = `
  INSERT INTO ledger.nodes AS n (node, last_event_at, heard_at, events)
  SELECT count ->> 0, ${time('max(least((count ->> 1)::float8, (count ->> 3)::float8))')},
    ${time('max((count ->> 3)::float8)')}, sum((count ->> 2)::bigint)
  FROM json_array_elements($1) count GROUP BY 1
  ON CONFLICT (node) DO UPDATE SET last_event_at = greatest(n.last_event_at, excluded.last_event_at),
    heard_at = greatest(n.heard_at, excluded.heard_at), events = n.events + excluded.events`;

const DROP_QUIETEST = `
  DELETE FROM ledger.nodes
  WHERE node = ANY (ARRAY(SELECT node FROM ledger.nodes ORDER BY events DESC, node OFFSET ${MAX_NODES}))`;

const CALL_SUMS = [
  'calls',
  'answered_calls',
  'failed_calls',
  'duration_ms',
  'chargeable_ms',
] as const;
const NODE_SUMS = ['events', 'sessions', 'incomplete_sessions'] as const;

const added = (sums: readonly string[]): string =>
  sums.map((sum) => `${sum} = t.${sum} + excluded.${sum}`).join();
const typed = (sums: readonly string[]): string => sums.map((sum) => `${sum} bigint`).join();

// Nothing is taken back from a sum that has been pruned.
const ADD_CALLS = `
  INSERT INTO ledger.traffic AS t (at, ${CALL_SUMS.join()})
  SELECT ${time('at')}, ${CALL_SUMS.join()} FROM json_to_recordset($1) s (at float8, ${typed(CALL_SUMS)})
  WHERE least(${CALL_SUMS.join()}) >= 0 OR EXISTS (SELECT FROM ledger.traffic WHERE at = ${time('s.at')})
  ON CONFLICT (at) DO UPDATE SET written_at = excluded.written_at, ${added(CALL_SUMS)}`;

const ADD_NODE_TRAFFIC = `
  INSERT INTO ledger.node_traffic AS t (at, node, ${NODE_SUMS.join()})
  SELECT ${time('at')}, node, ${NODE_SUMS.join()}
  FROM json_to_recordset($1) s (at float8, node text, ${typed(NODE_SUMS)})
  WHERE node IN (SELECT node FROM ledger.nodes) AND (least(${NODE_SUMS.join()}) >= 0
    OR EXISTS (SELECT FROM ledger.node_traffic WHERE at = ${time('s.at')} AND node = s.node))
  ON CONFLICT (at, node) DO UPDATE SET written_at = excluded.written_at, ${added(NODE_SUMS)}`;

/** The counts of up to `limit` batches. */
export async function takeNodeNotes(tx: Sql, limit: number): Promise<HeardCount[][]> {
  const notes = await rowsOf<{ heard_at: Date; counts: NodeCount[] }>(tx, TAKE_NOTES, [limit]);
  return notes.map(({ heard_at: heardAt, counts }) =>
    counts.map((count) => [...count, heardAt.getTime()] as const),
  );
}

/** The sums never had the records up to `openedAfter`, so nothing of those is taken back. */
export async function addTraffic(
  tx: Sql,
  counts: readonly HeardCount[],
  entries: readonly Entry[],
  openedAfter: number,
): Promise<void> {
  const calls = new Map<number, Record<'at' | (typeof CALL_SUMS)[number], number>>();
  type NodeLine = Record<'at' | (typeof NODE_SUMS)[number], number> & { node: string };
  const nodes = new Map<string, NodeLine>();
  const nodeLine = (at: number, node: string): NodeLine =>
    lineOf(nodes, `${at} ${node}`, { at, node, events: 0, sessions: 0, incomplete_sessions: 0 });

  const add = (sign: number, figures: Figures | null): void => {
    if (!figures || figures.sequence <= openedAfter) return;
    const at = slotOf(figures.beganAt);
    // prettier-ignore
    const line = lineOf(calls, at, { at, calls: 0, answered_calls: 0, failed_calls: 0, duration_ms: 0, chargeable_ms: 0 });
    line.duration_ms += sign * figures.totals.durationMs;
    line.chargeable_ms += sign * figures.totals.chargeableMs;
    if (figures.isCall) {
      line.calls += sign;
      if (figures.isAnswered) line.answered_calls += sign;
      if (figures.hasFailed) line.failed_calls += sign;
    }
    for (const node of figures.nodes) {
      const ofNode = nodeLine(at, node);
      ofNode.sessions += sign;
      if (figures.lacksMessage) ofNode.incomplete_sessions += sign;
    }
  };
  for (const { before, after } of entries) {
    add(-1, before);
    add(1, after);
  }
  for (const [node, latest, events] of counts) nodeLine(slotOf(latest), node).events += events;

  if (counts.length > 0) {
    await tx.query(ADD_NODES, [JSON.stringify(counts)]);
    await tx.query(DROP_QUIETEST);
  }
  if (calls.size > 0) await tx.query(ADD_CALLS, [JSON.stringify([...calls.values()])]);
  if (nodes.size > 0) await tx.query(ADD_NODE_TRAFFIC, [JSON.stringify([...nodes.values()])]);
}

/** Ages count from when a sum last changed, and from no later than its calls could still change. */
export async function pruneTraffic(tx: Sql, closedBefore: Date): Promise<void> {
  const before = (age: string): string => `$1::timestamptz - ${age}`;
  await tx.query(
    `WITH calls AS (DELETE FROM ledger.traffic WHERE written_at < ${before(KEEP_CALLS)}),
       nodes AS (DELETE FROM ledger.nodes WHERE heard_at < ${before(KEEP_NODES)})
     DELETE FROM ledger.node_traffic
     WHERE written_at < ${before(KEEP_NODES)} OR node NOT IN (SELECT node FROM ledger.nodes)`,
    [closedBefore],
  );
}
