import { Simulation, type SimulationOptions } from '../../src/simulation/simulation.js';

export const EVENTS_PER_CALL = 26;
export const TALK_MS = [5000, 90_000] as const;

/** Answered calls over four hops, a hundred a second, that began an hour ago. */
export function calls(count: number, options: Partial<SimulationOptions> = {}): Simulation {
  const startAt = Date.now() - 3_600_000;
  const usual = { plain: true, callsPerSecond: 100, talkMs: TALK_MS, startAt };
  return new Simulation({ calls: count, ...usual, ...options });
}
