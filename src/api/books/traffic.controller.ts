import { BadRequestException, Controller, Get, Query } from '@nestjs/common';
import { z } from 'zod';

import { Needs, Returns } from '../../http/decorators.js';
import { time } from '../../http/parameters.js';
import {
  activeSchema,
  callsSchema,
  nodeSchema,
  nodeTrafficSchema,
  TrafficQueries,
  type ActiveCalls,
  type CallTraffic,
  type NodeState,
  type NodeTraffic,
  type Steps,
} from '../../ledger/books/traffic-queries.js';
import { SLOT_MS, slotOf } from '../../ledger/write/node-notes.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
const STEPS = { '5m': SLOT_MS, '15m': 3 * SLOT_MS, '1h': HOUR_MS, '6h': 6 * HOUR_MS, '1d': DAY_MS };
const USUAL_STEPS = 300;
const MAX_STEPS = 2500;

const parameters = z.strictObject({
  from: time.optional().describe('Rounded down to five minutes. By default a day before `to`'),
  to: time.optional().describe('By default the end of the newest traffic'),
  step: z
    .enum(['5m', '15m', '1h', '6h', '1d'])
    .optional()
    .describe(`Counted from \`from\`. By default the shortest that gives ${USUAL_STEPS} or fewer`),
});

type Parameters = z.infer<typeof parameters>;
type Chart<Item> = Promise<{ from: string; to: string; stepMs: number; items: Item[] }>;

const chartSchema = (item: z.ZodType): z.ZodType =>
  z.object({ from: z.iso.datetime(), to: z.iso.datetime(), stepMs: z.int(), items: z.array(item) });

@Controller('v1')
@Needs('billing', 'admin')
export class TrafficController {
  constructor(private readonly traffic: TrafficQueries) {}

  @Get('traffic')
  @Returns(chartSchema(callsSchema), 'Settled calls, failures and talk time, step by step')
  calls(@Query({ schema: parameters }) query: Parameters): Chart<CallTraffic> {
    return this.chart(query, (steps) => this.traffic.calls(steps));
  }

  @Get('traffic/nodes')
  @Returns(chartSchema(nodeTrafficSchema), "The busiest nodes' events and sessions, step by step")
  nodeTraffic(@Query({ schema: parameters }) query: Parameters): Chart<NodeTraffic> {
    return this.chart(query, (steps) => this.traffic.nodeTraffic(steps));
  }

  @Get('traffic/active')
  @Returns(activeSchema, 'The calls that are up, by destination')
  active(): Promise<ActiveCalls> {
    return this.traffic.active();
  }

  @Get('nodes')
  @Returns(z.object({ items: z.array(nodeSchema) }), 'When each node last reported an event')
  async nodes(): Promise<{ items: NodeState[] }> {
    return { items: await this.traffic.nodes() };
  }

  private async chart<Item>(
    query: Parameters,
    read: (steps: Steps) => Promise<Item[]>,
  ): Chart<Item> {
    const start = query.from && slotOf(query.from.getTime());
    const end = query.to?.getTime() ?? Math.max(await this.traffic.end(), (start ?? 0) + SLOT_MS);
    const from = start ?? slotOf(end + SLOT_MS - 1) - DAY_MS;
    if (end <= from) throw new BadRequestException('to: expected a time after `from`');
    const usual = Object.values(STEPS).find((ms) => end - from <= ms * USUAL_STEPS) ?? DAY_MS;
    const stepMs = query.step ? STEPS[query.step] : usual;
    const count = Math.ceil((end - from) / stepMs);
    if (count > MAX_STEPS)
      throw new BadRequestException(`step: expected at most ${MAX_STEPS} from \`from\` to \`to\``);
    return {
      from: new Date(from).toISOString(),
      to: new Date(from + count * stepMs).toISOString(),
      stepMs,
      items: await read({ from, stepMs, count }),
    };
  }
}
