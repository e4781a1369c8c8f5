import type { Network } from './network.js';

export type ChargingFunctionKind = 'ccf' | 'ecf';

/** What the settings say about one kind of charging function. */
export interface ChargingFunctionPolicy {
  /** The candidates of a session that has no P-Charging-Function-Addresses. */
  readonly defaults: readonly string[];
  /** From the `addressKey` of each listed peer and alias to the peer's. Empty if none is listed. */
  readonly listed: ReadonlyMap<string, string>;
}

/** All that correlation needs to know besides the events. */
export interface Policy {
  /** Headers, in lower case, that join legs as an icid does. */
  readonly joinHeaders: readonly string[];
  readonly joinByTiming: boolean;
  /** A BYE that comes longer than this after the call's last message shows a broken clock. */
  readonly maxSilenceMs: number;
  readonly chargingFunctions: Readonly<Record<ChargingFunctionKind, ChargingFunctionPolicy>>;
  readonly network: Network;
}
