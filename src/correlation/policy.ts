import type { Network } from './network/network.js';

/** Raise it with each release that derives some session differently. */
export const RULES_VERSION = 3;

export type ChargingFunctionKind = 'ccf' | 'ecf';

/** What the settings say about one kind of charging function. */
export interface ChargingFunctionPolicy {
  /** The candidates of a session that has no P-Charging-Function-Addresses. */
  readonly defaults: readonly string[];
  /** From the `addressKey` of each listed peer and alias to the peer's. Empty if none is listed. */
  readonly listed: ReadonlyMap<string, string>;
}

/** The headers, in lower case, that the settings want read besides the usual ones. */
export interface HeaderPolicy {
  /** They join legs as an icid does. */
  readonly joinHeaders: readonly string[];
  readonly keepHeaders: readonly string[];
}

/** All that correlation needs to know besides the events. */
export interface Policy extends HeaderPolicy {
  readonly joinByTiming: boolean;
  /** A BYE that comes longer than this after the call's last message shows a broken clock. */
  readonly maxSilenceMs: number;
  readonly chargingFunctions: Readonly<Record<ChargingFunctionKind, ChargingFunctionPolicy>>;
  readonly network: Network;
  /** A short digest of `RULES_VERSION` and of the settings that a session depends on. */
  readonly rules: string;
}
