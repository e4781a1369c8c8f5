import type { Call, Outcome } from './call.js';
import { FLOWS } from './flows.js';
import { FEATURE_FLOWS } from './pbx/feature-flows.js';
import { RELAY_FLOWS } from './pbx/relay-flows.js';
import { registered } from './registrations.js';
import { SERVICE_FLOWS } from './services/service-flows.js';

/** The flows of each kind of traffic, with their shares. */
const MIXES = {
  ims: FLOWS,
  pbx: { ...RELAY_FLOWS, ...FEATURE_FLOWS },
  services: SERVICE_FLOWS,
  registrations: { ...FLOWS, registered: { share: 300, play: registered } },
};

const ALL_FLOWS = { ...MIXES.pbx, ...MIXES.services, ...MIXES.registrations };

export type FlowName = keyof typeof ALL_FLOWS;
export type MixName = keyof typeof MIXES;

export const MIX_NAMES = Object.keys(MIXES) as MixName[];

/** Each flow of a mix, as many times as its share. */
export function flowsOf(mix: MixName): FlowName[] {
  return Object.entries<{ share: number }>(MIXES[mix]).flatMap(([name, { share }]) =>
    Array<FlowName>(share).fill(name as FlowName),
  );
}

/** Writes the flow's messages into the call, and gives an outcome for each session. */
export function playFlow(flow: FlowName, call: Call): Outcome[] {
  return [ALL_FLOWS[flow].play(call)].flat();
}
