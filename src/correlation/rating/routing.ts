import { hostOf } from '../../sip/host.js';
import { parseNameAddrList } from '../../sip/name-addr.js';
import { parameterValue } from '../../sip/syntax.js';
import { uriParameterOf, type UriParameter } from '../../sip/uri-parameters.js';
import { isResponseTo } from '../legs/hop.js';
import { FACT } from '../legs/message-facts.js';
import { valueOf, valuesOf, type Sighting } from '../legs/sighting.js';
import { NO_ROUTING, type Finding, type Routing } from '../session.js';
import { isPublicNumber, isSameNumber } from '../network/numbers.js';
import { firstOf } from '../support/lists.js';
import { calledPartyOf } from '../legs/parties.js';

/** `route` runs from the caller to the last hop. Adds to `findings`. */
export function routingOf(route: readonly Sighting[], findings: Finding[]): Routing {
  const [first] = route;
  const last = route.at(-1);
  if (!first || !last) return NO_ROUTING;
  const read = (request: Sighting, name: UriParameter): string | null =>
    checkedParameter(request.requestUri ?? '', name, 'request-uri', request, findings);
  // Sender and receiver may both report a request, and only one of them give addresses.
  const hostAt = (end: Sighting, side: 'source' | 'destination'): string | null => {
    const endpoint =
      end[side] ?? firstOf(route, (seen) => (isResponseTo(seen, end) ? seen[side] : null));
    return endpoint === null ? null : hostOf(endpoint);
  };

  // A routing number belongs to one number, and not to the next that the call is sent to.
  let ported: { rn: string; number: string | null } | null = null;
  for (const request of route) {
    const rn = read(request, 'rn');
    if (rn !== null) ported = { rn, number: calledPartyOf(request) };
    else if (ported && isAnotherNumber(calledPartyOf(request), ported.number, ported.rn))
      ported = null;
  }
  return {
    destination: calledPartyOf(last),
    routingNumber: ported?.rn ?? null,
    phoneContext: read(first, 'phone-context'),
    incomingTrunk: firstOf(route, (request) => valueOf(request, FACT.trunk)),
    outgoingTrunk: read(last, 'tgrp'),
    sourceHost: hostAt(first, 'source'),
    destinationHost: hostAt(last, 'destination'),
  };
}

function isAnotherNumber(target: string | null, number: string | null, rn: string): boolean {
  return (
    isPublicNumber(target) && !isSameNumber(target, number) && !isSameNumber(target, `tel:${rn}`)
  );
}

/** The verdict on the asserted identity beats any on From. Adds to `findings`. */
export function verstatOf(requests: readonly Sighting[], findings: Finding[]): string | null {
  const name = 'p-asserted-identity';
  const asserted = (request: Sighting): string | null =>
    firstOf(valuesOf(request, name), (text) =>
      /verstat/i.test(text)
        ? firstOf(
            parseNameAddrList(text),
            ({ uri, parameters }) =>
              checkedParameter(uri, 'verstat', name, request, findings) ??
              (parameterValue(parameters, 'verstat') || null),
          )
        : null,
    );
  return (
    firstOf(requests, asserted) ??
    firstOf(requests, (request) =>
      checkedParameter(request.fromUri ?? '', 'verstat', 'from', request, findings),
    )
  );
}

function checkedParameter(
  uri: string,
  name: UriParameter,
  place: string,
  { node }: Sighting,
  findings: Finding[],
): string | null {
  const { value, problem } = uriParameterOf(uri, name);
  if (problem) findings.push({ code: 'malformed-header', node, detail: `${place}: ${problem}` });
  return value;
}
