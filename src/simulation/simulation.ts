import { Call, type Outcome } from './call.js';
import { addressesOf, sipAt } from './message.js';
import { flowsOf, playFlow, type FlowName, type MixName } from './mixes.js';
import { PriorityQueue } from './priority-queue.js';
import { Random } from './random.js';
import type { Step } from './script.js';

export interface SimulationOptions {
  readonly calls: number;
  readonly seed?: number | string;
  /** Only answered calls over four hops, 26 events each, on true clocks and without roles. */
  readonly plain?: boolean;
  /** The kind of network, which sets the flows and their shares. */
  readonly mix?: MixName;
  /** Plays these flows in turn, in place of a mix. */
  readonly flows?: readonly FlowName[];
  /** When the first call starts, in Unix milliseconds. */
  readonly startAt?: number;
  /** In the events' own time. With `meanTalkMs` it sets how many calls are up at once. */
  readonly callsPerSecond?: number;
  readonly meanTalkMs?: number;
  /** Talk times are spread evenly over this range, in place of around `meanTalkMs`. */
  readonly talkMs?: readonly [min: number, max: number] | null;
  /** Leaves out each call for whose first and last moment this is false. */
  readonly keep?: (firstAt: number, lastAt: number) => boolean;
  /** Each node's clock is wrong by up to this much, either way. */
  readonly maxSkewMs?: number;
  /** The share of events, from 0 to 1, that are never reported. The calls stay the same. */
  readonly loss?: number;
}

export interface SimulatedEvent {
  /** When it really happens, in Unix milliseconds. It never goes back. */
  readonly at: number;
  /** The key for Kafka. */
  readonly callId: string;
  /** One line of JSON. */
  readonly json: string;
}

/** What a call's session must say. */
export interface TrueCall extends Required<Omit<Outcome, 'media' | 'transfer' | 'charges'>> {
  readonly charges?: Outcome['charges'];
  readonly flow: FlowName;
}

/** One playing of a flow. Most make one session. */
interface Play {
  readonly steps: Step[];
  readonly truths: readonly TrueCall[];
}

export interface Totals {
  events: number;
  sessions: number;
  answered: number;
  durationMs: number;
}

const MIN_TALK_MS = 1000;
/** Below the 12 hours of silence after which a call counts as lost. */
const MAX_TALK_MS = 11 * 3_600_000;

/**
 * Seeded traffic. The same options give the same events, each time it is iterated; any other
 * options, `calls` and `loss` aside, give other Call-IDs. Memory grows only with the calls that are up at once.
 */
export class Simulation implements Iterable<SimulatedEvent> {
  private readonly options: Required<SimulationOptions>;
  private readonly name: string;
  private readonly mix: readonly FlowName[];
  private readonly skews = new Map<string, number>();

  constructor({
    calls,
    seed = 1,
    plain = false,
    mix = 'ims',
    flows = plain ? ['answered'] : [],
    startAt = Date.UTC(2026, 2, 2, 10),
    callsPerSecond = 10,
    meanTalkMs = 90_000,
    talkMs = null,
    keep = (): boolean => true,
    maxSkewMs = plain ? 0 : 2000,
    loss = 0,
  }: SimulationOptions) {
    const timing = { startAt, callsPerSecond, meanTalkMs, talkMs, maxSkewMs };
    this.options = { calls, seed, plain, mix, flows, keep, loss, ...timing };
    this.mix = flowsOf(mix);
    // An option at its default adds nothing, so that a seed's calls stay the same for ever.
    const choices = [...flows, ...(mix === 'ims' ? [] : [mix]), ...(talkMs ?? [])];
    this.name = [seed, plain, startAt, callsPerSecond, meanTalkMs, maxSkewMs, ...choices].join();
  }

  /** The events of all calls, interleaved as they happen. */
  *[Symbol.iterator](): Generator<SimulatedEvent> {
    const queue = new PriorityQueue<Step[]>();
    for (let next = 0; ;) {
      while (next < this.options.calls && this.startOf(next) <= queue.nextAt) {
        const steps = this.play(next++).steps.reverse();
        const first = steps.at(-1);
        if (first) queue.add(first.at, steps);
      }
      const steps = queue.take();
      const step = steps?.pop();
      if (!steps || !step) return;
      const following = steps.at(-1);
      if (following) queue.add(following.at, steps);
      yield this.eventOf(step);
    }
  }

  /** In the order in which they start. */
  *calls(): Generator<TrueCall> {
    for (let index = 0; index < this.options.calls; index++) yield* this.play(index).truths;
  }

  /** From what each flow set out to do. No message is read, so the correlator has no part in it. */
  totals(): Totals {
    const totals = { events: 0, sessions: 0, answered: 0, durationMs: 0 };
    for (let index = 0; index < this.options.calls; index++) {
      const { steps, truths } = this.play(index);
      totals.events += steps.length;
      for (const { durationMs } of truths) {
        totals.sessions++;
        totals.answered += Number(durationMs > 0);
        totals.durationMs += durationMs;
      }
    }
    return totals;
  }

  private startOf(index: number): number {
    return this.options.startAt + Math.floor((index * 1000) / this.options.callsPerSecond);
  }

  private play(index: number): Play {
    const { flows, keep, loss } = this.options;
    const { mix } = this;
    const random = new Random(`${this.name} ${index}`);
    const flow =
      flows[index % flows.length] ?? mix[random.between(0, mix.length - 1)] ?? 'answered';
    const call = new Call(this.startOf(index), random, this.talkTime(random));
    const outcomes = playFlow(flow, call);
    const steps = call.steps.sort((a, b) => a.at - b.at);
    if (!keep(steps[0]?.at ?? 0, steps.at(-1)?.at ?? 0)) return { steps: [], truths: [] };
    const callIds = [...new Set(steps.map(({ message }) => message.route.callId))];
    const usual = { flow, icid: call.icid, callIds, callingParty: call.route.from };
    const truths = outcomes.map((outcome): TrueCall => {
      return { ...usual, kind: 'call', chargedParties: [], ...outcome };
    });
    return { steps: loss > 0 ? steps.filter(() => !random.chance(loss)) : steps, truths };
  }

  private talkTime(random: Random): number {
    const { talkMs, meanTalkMs } = this.options;
    if (talkMs) return random.between(...talkMs);
    // Holding times are close to exponential.
    const beyondLeast = -Math.log(1 - random.fraction()) * Math.max(0, meanTalkMs - MIN_TALK_MS);
    return Math.min(MIN_TALK_MS + Math.round(beyondLeast), MAX_TALK_MS);
  }

  private eventOf({ at, message, hop }: Step): SimulatedEvent {
    const { callId, hops } = message.route;
    const { name: node = '', role } = hops[hop] ?? {};
    const time = new Date(at + this.skewOf(node)).toISOString();
    const sip = sipAt(message, hop);
    const json = JSON.stringify(
      this.options.plain ? { time, node, sip } : { time, node, role, ...addressesOf(message), sip },
    );
    return { at, callId, json };
  }

  private skewOf(node: string): number {
    let skew = this.skews.get(node);
    if (skew === undefined) {
      const { maxSkewMs } = this.options;
      skew = new Random(`${this.name} ${node}`).between(-maxSkewMs, maxSkewMs);
      this.skews.set(node, skew);
    }
    return skew;
  }
}
