import { Inject, Injectable } from '@nestjs/common';
import { getCountries, getCountryCallingCode } from 'libphonenumber-js';
import { z } from 'zod';

import { SETTINGS } from '../../support/tokens.js';
import { Database } from '../postgres/database.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { LedgerSettings } from '../settings.js';
import { SLOT_MS } from '../write/node-notes.js';
import { lineOf, sumOf } from './totals.js';

/** The most nodes in a chart or a metric, and the most destinations in a list. */
export const MAX_SERIES = 100;

export const callsSchema = z.object({
  at: z.iso.datetime().describe('The start of the step in which the calls began'),
  calls: z.int(),
  answeredCalls: z.int(),
  failedCalls: z.int().describe('Refused, or without any final response. Cancelled ones are not'),
  durationMs: z.int().describe('Talk time'),
  chargeableMs: z.int().describe('What subscribers and customers pay for'),
});

const series = z.array(z.int());

export const nodeTrafficSchema = z.object({
  node: z.string(),
  events: series.describe('A number for each step. An event that is sent again counts again'),
  sessions: series.describe('Those in the feed that passed the node, by their start'),
  incompleteSessions: series.describe('Those of them that lack their INVITE, answer or BYE'),
});

export const activeSchema = z.object({
  calls: z.int().describe('Answered and not ended'),
  items: z.array(
    z.object({
      destination: z
        .string()
        .nullable()
        .describe('A country code such as +44, or the domain of a name. Null for any other'),
      calls: z.int(),
    }),
  ),
});

export const nodeSchema = z.object({
  node: z.string(),
  lastEventAt: z.iso.datetime(),
  silentSeconds: z.number().describe('The time since its last event'),
  silent: z.boolean().describe('That time is longer than the setting nodeSilentAfter'),
});

export type CallTraffic = z.infer<typeof callsSchema>;
export type NodeTraffic = z.infer<typeof nodeTrafficSchema>;
export type ActiveCalls = z.infer<typeof activeSchema>;
export type NodeState = z.infer<typeof nodeSchema>;

/** `count` steps. The times are whole slots. */
export interface Steps {
  readonly from: number;
  readonly stepMs: number;
  readonly count: number;
}

const STEP = 'floor((extract(epoch FROM at) * 1000 - $1::float8) / $2::float8)::integer AS step';
const IN_STEPS =
  'at >= to_timestamp($1 / 1000) AND at < to_timestamp(($1 + $2 * $3::float8) / 1000)';

const CALLS = `
  SELECT ${STEP}, sum(calls)::float8 AS calls, sum(answered_calls)::float8 AS "answeredCalls",
    sum(failed_calls)::float8 AS "failedCalls", sum(duration_ms)::float8 AS "durationMs",
    sum(chargeable_ms)::float8 AS "chargeableMs"
  FROM ledger.traffic WHERE ${IN_STEPS} GROUP BY 1`;

const NODE_TRAFFIC = `
  SELECT ${STEP}, node, sum(events)::float8 AS events, sum(sessions)::float8 AS sessions,
    sum(incomplete_sessions)::float8 AS incomplete
  FROM ledger.node_traffic WHERE ${IN_STEPS} AND node = ANY ($4) GROUP BY 1, 2`;

// The first digits of a number, or the host of a name. The details are read only for a number that
// was not dialled in E.164.
const ACTIVE = `
  SELECT CASE WHEN called_key LIKE 'tel:+%' THEN substr(called_key, 5, 4)
      ELSE coalesce(left(details ->> 'calledE164', 4), substring(called_key FROM '^sip:[^@]*[a-zA-Z][^@]*@(.+)')) END AS start,
    count(*)::float8 AS calls
  FROM ledger.sessions WHERE timeout_at IS NOT NULL AND state = 'active' GROUP BY 1`;

// A backlog or an import brings a node's last event long after it happened, so the other nodes' time
// counts too. Not while the node is still being heard: then it is only its clock that is behind.
const NODES = `
  SELECT node, last_event_at, extract(epoch FROM greatest(now() - heard_at,
      CASE WHEN heard_at < now() - $1::float8 * interval '1 millisecond'
        THEN max(last_event_at) OVER () - last_event_at END, '0'))::float8 AS seconds
  FROM ledger.nodes WHERE heard_at > now() - interval '7 days' ORDER BY events DESC, node`;

const COUNTRY_CODES = new Set(
  getCountries().map((country) => `+${getCountryCallingCode(country)}`),
);

/** No country code is the start of another. Those that belong to no country have three digits. */
function destinationOf(start: string | null): string | null {
  if (!start?.startsWith('+')) return start;
  return [start.slice(0, 2), start.slice(0, 3)].find((code) => COUNTRY_CODES.has(code)) ?? start;
}

/** The nodes that were heard within the last week, the busiest first. */
export async function readNodes(sql: Sql, settings: LedgerSettings): Promise<NodeState[]> {
  type Row = { node: string; last_event_at: Date; seconds: number };
  return (await rowsOf<Row>(sql, NODES, [settings.settleAfter])).map((row) => ({
    node: row.node,
    lastEventAt: row.last_event_at.toISOString(),
    silentSeconds: Math.round(row.seconds * 1000) / 1000,
    silent: row.seconds * 1000 > settings.nodeSilentAfter,
  }));
}

/** The charts and the nodes. None of these reads a session that is over. */
@Injectable()
export class TrafficQueries {
  constructor(
    private readonly database: Database,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
  ) {}

  /** The end of the slot of the newest traffic that is not in the future, or of the present one. */
  async end(): Promise<number> {
    const [row] = await this.rows<{ at: Date }>(`
      SELECT coalesce(greatest((SELECT max(at) FROM ledger.traffic WHERE at <= now()),
        (SELECT max(at) FROM ledger.node_traffic WHERE at <= now())), now()) AS at`);
    return Number(row?.at) + SLOT_MS - (Number(row?.at) % SLOT_MS);
  }

  async calls({ from, stepMs, count }: Steps): Promise<CallTraffic[]> {
    const items = Array.from({ length: count }, (_, step) => ({
      at: new Date(from + step * stepMs).toISOString(),
      ...{ calls: 0, answeredCalls: 0, failedCalls: 0, durationMs: 0, chargeableMs: 0 },
    }));
    for (const { step, ...sums } of await this.rows<{ step: number }>(CALLS, [from, stepMs, count]))
      Object.assign(items[step] ?? {}, sums);
    return items;
  }

  /** The busiest nodes, with or without traffic in these steps. */
  async nodeTraffic({ from, stepMs, count }: Steps): Promise<NodeTraffic[]> {
    const nodes = await this.rows<{ node: string }>(
      `SELECT node FROM ledger.nodes ORDER BY events DESC, node LIMIT ${MAX_SERIES}`,
    );
    const zeros = (): number[] => new Array<number>(count).fill(0);
    const items = new Map(
      nodes.map(({ node }) => [
        node,
        { node, events: zeros(), sessions: zeros(), incompleteSessions: zeros() },
      ]),
    );
    type Row = Record<'step' | 'events' | 'sessions' | 'incomplete', number> & { node: string };
    for (const row of await this.rows<Row>(NODE_TRAFFIC, [
      from,
      stepMs,
      count,
      [...items.keys()],
    ])) {
      const item = items.get(row.node);
      if (!item) continue;
      item.events[row.step] = row.events;
      item.sessions[row.step] = row.sessions;
      item.incompleteSessions[row.step] = row.incomplete;
    }
    return [...items.values()];
  }

  async active(): Promise<ActiveCalls> {
    const rows = await this.rows<{ start: string | null; calls: number }>(`${ACTIVE} ORDER BY 1`);
    const items = new Map<string | null, ActiveCalls['items'][number]>();
    for (const { start, calls } of rows) {
      const destination = destinationOf(start);
      lineOf(items, destination, { destination, calls: 0 }).calls += calls;
    }
    const mostFirst = [...items.values()].sort((a, b) => b.calls - a.calls);
    return { calls: sumOf(rows, 'calls'), items: mostFirst.slice(0, MAX_SERIES) };
  }

  nodes(): Promise<NodeState[]> {
    return readNodes(this.database.readerPool, this.settings);
  }

  private rows<Row extends object>(query: string, values?: unknown[]): Promise<Row[]> {
    return rowsOf<Row>(this.database.readerPool, query, values);
  }
}
