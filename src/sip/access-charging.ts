// The access network's charging information in P-Charging-Vector: TS 24.229 §7.2A.5.
import { parseParameter, type Parameter } from './syntax.js';

/** Gateways, and the charging identifiers of bearers. `auth-token` is a credential, and left out. */
// prettier-ignore
const NAMES: ReadonlySet<string> = new Set([
  'ggsn', 'pdp-item', 'pdp-sig', 'gcid', 'pdngw', 'eps-item', 'eps-sig', 'ecid',
  'smf', '5gs-item', '5gscid', 'bras', 'dsl-bearer-item', 'dsl-bearer-sig', 'dslcid',
  'flow-id', 'pdg', 'bcid', 'ip-edge', 'icn-bcp',
]);
const BEARER_LIST = /^(?:pdp|eps|5gs|dsl-bearer|access-network-charging)-info$/;
/** The commas within a `flow-id` stand before no name. */
const BETWEEN_FIELDS = /;|,(?=\s*[\w-]+\s*=)/;

/** In the order written, with each list of bearers taken apart into its fields. */
export function accessChargingIn(extensions: readonly Parameter[]): Parameter[] {
  const fieldsOf = (list: string): Parameter[] =>
    list.split(BETWEEN_FIELDS).map((field) => parseParameter(field.trim()));
  return extensions
    .flatMap((one) => (BEARER_LIST.test(one.name) ? fieldsOf(one.value ?? '') : one))
    .filter(({ name }) => NAMES.has(name));
}
