import type { ChargingVector } from '../../sip/p-charging-vector.js';
import type { FindingCode } from '../finding-codes.js';
import { FACT } from '../legs/message-facts.js';
import { MAX_HEADER_LENGTH, OVERSIZED, type Sighting } from '../legs/sighting.js';
import type { Network } from '../network/network.js';
import type { Policy } from '../policy.js';
import type { Finding } from '../session.js';
import type { Evidence } from '../values/evidence.js';
import { HEADER_RULES } from './header-rules.js';
import { crossingOf, mayCross } from './leaks.js';

/** What the session's messages show the network to be doing wrong. No detail quotes a header. */
export function auditFindings(evidence: Evidence, { network }: Policy): Finding[] {
  const findings: Finding[] = [];
  for (const sighting of evidence.all) {
    if (sighting.headers.length > 0) auditMessage(sighting, evidence.all, network, findings);
  }
  return findings;
}

function auditMessage(
  sighting: Sighting,
  all: readonly Sighting[],
  network: Network,
  findings: Finding[],
): void {
  const { node, headers } = sighting;
  const crossing = crossingOf(sighting, network);
  const report = (code: FindingCode, name: string, fault: string): void => {
    findings.push({ code, node, detail: `${name}: ${fault}` });
  };

  for (const header of headers) {
    const { name, value } = header;
    if (name === FACT.malformedHeader)
      findings.push({ code: 'malformed-header', node, detail: value });
    if (name === FACT.malformedBody) findings.push({ code: 'malformed-body', node, detail: value });
    const rule = HEADER_RULES.get(name);
    const parsed = value === OVERSIZED ? TOO_LONG : rule?.read?.(value);
    if (parsed?.problem) report('malformed-header', name, parsed.problem);
    if (!rule) continue;

    if (rule.mayAppear?.(sighting, all) === false) {
      report('header-misplaced', name, `not allowed in ${kindOf(sighting)}`);
    }
    if (
      rule.single &&
      (isList(parsed?.value) || headers.some((other) => other !== header && other.name === name))
    ) {
      report('duplicate-header', name, `more than one in ${kindOf(sighting)}`);
    }
    if (rule.staysIn && crossing?.[rule.staysIn] && !mayCross(name, sighting, crossing, network)) {
      report('header-leak', name, `sent out of the ${rule.staysIn} domain`);
    }
  }
}

function isList(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 1;
  return (value as Partial<ChargingVector> | null | undefined)?.isFolded === true;
}

const TOO_LONG = { value: null, problem: `over ${MAX_HEADER_LENGTH} characters` };

function kindOf({ method, status }: Sighting): string {
  return status === null ? method : `a ${status} to ${method}`;
}
