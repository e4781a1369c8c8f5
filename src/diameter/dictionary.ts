import type { FormatName } from './formats.js';

export const VENDOR_3GPP = 10_415;

export const COMMAND = {
  capabilitiesExchange: 257,
  accounting: 271,
  creditControl: 272,
  deviceWatchdog: 280,
  disconnectPeer: 282,
} as const;

export const APPLICATION = { base: 0, accounting: 3, creditControl: 4, relay: 0xffffffff } as const;

export interface Definition {
  readonly code: number;
  readonly format: FormatName | 'Grouped';
  readonly vendor: number;
  readonly mandatory: boolean;
}

type Of<Format> = Definition & { readonly format: Format };

const ietf = <F extends Definition['format']>(
  code: number,
  format: F,
  mandatory = true,
): Of<F> => ({
  code,
  format,
  vendor: 0,
  mandatory,
});
const tgpp = <F extends Definition['format']>(
  code: number,
  format: F,
  mandatory = true,
): Of<F> => ({ ...ietf(code, format, mandatory), vendor: VENDOR_3GPP });

/** The AVPs that Hopledger writes or reads. Enumerated is Integer32, and an identity is text. */
export const DICTIONARY = {
  // RFC 6733 §4.5
  'Event-Timestamp': ietf(55, 'Time'),
  'Host-IP-Address': ietf(257, 'Address'),
  'Auth-Application-Id': ietf(258, 'Unsigned32'),
  'Acct-Application-Id': ietf(259, 'Unsigned32'),
  'Vendor-Specific-Application-Id': ietf(260, 'Grouped'),
  'Session-Id': ietf(263, 'UTF8String'),
  'Origin-Host': ietf(264, 'UTF8String'),
  'Supported-Vendor-Id': ietf(265, 'Unsigned32'),
  'Vendor-Id': ietf(266, 'Unsigned32'),
  'Result-Code': ietf(268, 'Unsigned32'),
  'Product-Name': ietf(269, 'UTF8String', false),
  'Disconnect-Cause': ietf(273, 'Integer32'),
  // A group, but of AVPs that are at fault, so it is not decoded.
  'Failed-AVP': ietf(279, 'OctetString'),
  'Error-Message': ietf(281, 'UTF8String', false),
  'Destination-Realm': ietf(283, 'UTF8String'),
  'Destination-Host': ietf(293, 'UTF8String'),
  'Origin-Realm': ietf(296, 'UTF8String'),
  'Experimental-Result': ietf(297, 'Grouped'),
  'Experimental-Result-Code': ietf(298, 'Unsigned32'),
  'Accounting-Record-Type': ietf(480, 'Integer32'),
  'Accounting-Record-Number': ietf(485, 'Unsigned32'),

  // RFC 8506 §8
  'CC-Request-Number': ietf(415, 'Unsigned32'),
  'CC-Request-Type': ietf(416, 'Integer32'),
  'CC-Service-Specific-Units': ietf(417, 'Unsigned64'),
  'CC-Time': ietf(420, 'Unsigned32'),
  'Granted-Service-Unit': ietf(431, 'Grouped'),
  'Rating-Group': ietf(432, 'Unsigned32'),
  'Requested-Action': ietf(436, 'Integer32'),
  'Requested-Service-Unit': ietf(437, 'Grouped'),
  'Service-Identifier': ietf(439, 'Unsigned32'),
  'Subscription-Id': ietf(443, 'Grouped'),
  'Subscription-Id-Data': ietf(444, 'UTF8String'),
  'Subscription-Id-Type': ietf(450, 'Integer32'),
  'Multiple-Services-Indicator': ietf(455, 'Integer32'),
  'Multiple-Services-Credit-Control': ietf(456, 'Grouped'),
  'Service-Context-Id': ietf(461, 'UTF8String'),

  // TS 32.299 §7.2
  'Event-Type': tgpp(823, 'Grouped'),
  'SIP-Method': tgpp(824, 'UTF8String'),
  'Role-Of-Node': tgpp(829, 'Integer32'),
  'User-Session-Id': tgpp(830, 'UTF8String'),
  'Calling-Party-Address': tgpp(831, 'UTF8String'),
  'Called-Party-Address': tgpp(832, 'UTF8String'),
  'Time-Stamps': tgpp(833, 'Grouped'),
  'SIP-Request-Timestamp': tgpp(834, 'Time'),
  'SIP-Response-Timestamp': tgpp(835, 'Time'),
  'Inter-Operator-Identifier': tgpp(838, 'Grouped'),
  'Originating-IOI': tgpp(839, 'UTF8String'),
  'Terminating-IOI': tgpp(840, 'UTF8String'),
  'IMS-Charging-Identifier': tgpp(841, 'UTF8String'),
  'Associated-URI': tgpp(856, 'UTF8String'),
  'Cause-Code': tgpp(861, 'Integer32'),
  'Node-Functionality': tgpp(862, 'Integer32'),
  'Service-Information': tgpp(873, 'Grouped'),
  'IMS-Information': tgpp(876, 'Grouped'),
  // An OctetString that holds the text of a SIP header.
  'Access-Network-Information': tgpp(1263, 'UTF8String'),
  'SIP-Request-Timestamp-Fraction': tgpp(2301, 'Unsigned32'),
  'SIP-Response-Timestamp-Fraction': tgpp(2302, 'Unsigned32'),
  'Transit-IOI-List': tgpp(2701, 'UTF8String'),
  'Related-IMS-Charging-Identifier': tgpp(2711, 'UTF8String'),
  'IMS-Visited-Network-Identifier': tgpp(2713, 'UTF8String'),

  // Details that a record can do without. With the M bit clear, a server that does not know one
  // passes over it (RFC 6733 §1.3.4, §4.1).
  'Acct-Session-Time': ietf(46, 'Unsigned32', false),
  '3GPP-Charging-Id': tgpp(2, 'OctetString', false),
  'Access-Network-Charging-Identifier-Value': tgpp(503, 'OctetString', false),
  'SDP-Media-Component': tgpp(843, 'Grouped', false),
  'SDP-Media-Name': tgpp(844, 'UTF8String', false),
  'GGSN-Address': tgpp(847, 'Address', false),
  'Trunk-Group-Id': tgpp(851, 'Grouped', false),
  'Incoming-Trunk-Group-Id': tgpp(852, 'UTF8String', false),
  'Outgoing-Trunk-Group-Id': tgpp(853, 'UTF8String', false),
  'Service-Specific-Data': tgpp(863, 'UTF8String', false),
  'PS-Information': tgpp(874, 'Grouped', false),
  Expires: tgpp(888, 'Unsigned32', false),
  'Service-Specific-Info': tgpp(1249, 'Grouped', false),
  'Requested-Party-Address': tgpp(1251, 'UTF8String', false),
  'Number-Portability-Routing-Information': tgpp(2024, 'UTF8String', false),
  'Related-IMS-Charging-Identifier-Node': tgpp(2712, 'Address', false),
  'Reason-Header': tgpp(3401, 'UTF8String', false),
} as const;

export type AvpName = keyof typeof DICTIONARY;
