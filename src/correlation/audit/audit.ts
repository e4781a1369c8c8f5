import { readAddresses, readVector } from '../charging-headers.js';
import type { Evidence } from '../evidence.js';
import type { Policy } from '../policy.js';
import type { Finding, Session } from '../session.js';
import { MAX_HEADER_LENGTH, OVERSIZED } from '../sighting.js';

const PARSERS = new Map<string, (text: string) => { problem: string | null }>([
  ['p-charging-vector', readVector],
  ['p-charging-function-addresses', readAddresses],
]);

/** What the session's messages show the network to be doing wrong. */
export function auditFindings(evidence: Evidence, _session: Session, _policy: Policy): Finding[] {
  return evidence.all.flatMap(({ node, headers }) =>
    headers.flatMap(({ name, value }): Finding[] => {
      const problem =
        value === OVERSIZED
          ? `over ${MAX_HEADER_LENGTH} characters`
          : PARSERS.get(name)?.(value).problem;
      return problem ? [{ code: 'malformed-header', node, detail: `${name}: ${problem}` }] : [];
    }),
  );
}
