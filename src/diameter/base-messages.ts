// The messages between two neighbours (RFC 6733 §5), and answers in general.
import { allOf, type Avps } from './avp.js';
import { APPLICATION, VENDOR_3GPP } from './dictionary.js';
import { FLAG, takeEndToEndIds, type Message, type Request } from './message.js';
import { isProtocolError } from './result-codes.js';

export interface Origin {
  readonly 'Origin-Host': string;
  readonly 'Origin-Realm': string;
}

/** The Disconnect-Cause after which a peer may connect again (§5.4.3). */
export const REBOOTING = 0;

export function baseRequest(command: number, avps: Avps): Request {
  const { base } = APPLICATION;
  return { flags: FLAG.request, command, application: base, endToEndId: takeEndToEndIds(), avps };
}

/** §6.2 */
export function answerTo(request: Message, resultCode: number, avps: Avps): Message {
  return {
    ...request,
    flags: (request.flags & FLAG.proxiable) | (isProtocolError(resultCode) ? FLAG.error : 0),
    avps: { 'Session-Id': request.avps['Session-Id'], 'Result-Code': resultCode, ...avps },
  };
}

/** §5.3 */
export function capabilities(
  origin: Origin,
  hostAddress: string | undefined,
  applications: readonly number[],
): Avps {
  return {
    ...origin,
    'Host-IP-Address': hostAddress,
    'Vendor-Id': 0,
    'Product-Name': 'Hopledger',
    'Supported-Vendor-Id': VENDOR_3GPP,
    'Auth-Application-Id': applications.filter((id) => id !== APPLICATION.accounting),
    'Acct-Application-Id': applications.filter((id) => id === APPLICATION.accounting),
  };
}

export function supports(peerCapabilities: Avps, application: number): boolean {
  return [peerCapabilities, ...allOf(peerCapabilities, 'Vendor-Specific-Application-Id')]
    .flatMap((avps) => [allOf(avps, 'Auth-Application-Id'), allOf(avps, 'Acct-Application-Id')])
    .some((ids) => ids.includes(application) || ids.includes(APPLICATION.relay));
}
