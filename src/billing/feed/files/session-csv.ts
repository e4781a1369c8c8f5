import { stringify } from 'csv-stringify/sync';

import { ROUTING_KEYS, type Access, type Session } from '../../../correlation/session.js';

export type Cell = string | number | boolean | null | undefined;
type Column = readonly [name: string, valueOf: (session: Session) => Cell];

// prettier-ignore
const PLAIN = [
  'id', 'icid', 'method', 'state', 'statusCode', 'startedAt', 'answeredAt', 'endedAt', 'durationMs',
  'endedBy', 'callingParty', 'calledParty', 'calledPartyId', 'origIoi', 'termIoi', 'roaming',
  'settled', 'revision',
] as const satisfies readonly (keyof Session)[];

// prettier-ignore
const PAYER_KEYS = [
  'account', 'callingE164', 'calledE164', 'authenticatedUser', 'rules', 'relatedIcidGeneratedAt',
] as const satisfies readonly (keyof Session)[];

/** Their values can hold spaces, so they are no spaced lists. */
const JSON_KEYS = ['charges', 'links', 'headers', 'accessCharging'] as const;

const ACCESS = [
  'type',
  'mcc',
  'mnc',
  'area',
  'cell',
  'location',
] as const satisfies (keyof Access)[];

const spaced = (items: readonly (string | null)[]): string | null =>
  items.map((item) => item ?? 'void').join(' ') || null;
const msOf = ({ durationMs }: { durationMs: number | null }): string | null =>
  durationMs?.toString() ?? null;
const jsonOf = (value: object): string | null =>
  Object.keys(value).length > 0 ? JSON.stringify(value) : null;
const capital = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);

const COLUMNS: readonly Column[] = [
  ...PLAIN.map((key): Column => [key, (session) => session[key]]),
  ['transitIoiRequest', ({ transitIoi }) => spaced(transitIoi.request.map(({ name }) => name))],
  ['transitIoiResponse', ({ transitIoi }) => spaced(transitIoi.response.map(({ name }) => name))],
  ['chargedParties', ({ chargedParties }) => spaced(chargedParties.map(({ party }) => party))],
  ['callerPrivate', ({ privacy }) => privacy.caller],
  ['calleePrivate', ({ privacy }) => privacy.callee],
  ['visitedNetworks', ({ visitedNetworks }) => spaced(visitedNetworks)],
  ['callIds', ({ callIds }) => spaced(callIds)],
  ['otherIcids', ({ otherIcids }) => spaced(otherIcids)],
  ['relatedIcids', ({ relatedIcids }) => spaced(relatedIcids)],
  ['ccf', ({ ccf }) => ccf.selected],
  ['ecf', ({ ecf }) => ecf.selected],
  ['findings', ({ findings }) => spaced(findings.map(({ code }) => code))],
  ...(['caller', 'callee'] as const).flatMap((side) =>
    ACCESS.map((key): Column => [
      `${side}Access${capital(key)}`,
      ({ access }) => access[side]?.[key],
    ]),
  ),
  ['kind', ({ kind }) => kind],
  ['ringingAt', ({ ringingAt }) => ringingAt],
  ['releaseCauseProtocol', ({ releaseCause }) => releaseCause?.protocol],
  ['releaseCauseCode', ({ releaseCause }) => releaseCause?.code],
  ['media', ({ media }) => spaced(media.map(({ type }) => type))],
  ['mediaDurationMs', ({ media }) => spaced(media.map(msOf))],
  ...ROUTING_KEYS.map((key): Column => [key, ({ routing }) => routing[key]]),
  ['chargeInfo', ({ chargeInfo }) => chargeInfo],
  ['verstat', ({ verstat }) => verstat],
  ['transferBy', ({ transfer }) => transfer?.by],
  ['transferReplaces', ({ transfer }) => transfer?.replaces],
  ['chargedRoles', ({ chargedParties }) => spaced(chargedParties.map(({ role }) => role))],
  ['chargedTo', ({ chargedParties }) => spaced(chargedParties.map(({ to }) => to))],
  ['chargedDurationMs', ({ chargedParties }) => spaced(chargedParties.map(msOf))],
  ['expires', ({ expires }) => expires],
  ['assertedIdentities', ({ assertedIdentities }) => spaced(assertedIdentities)],
  ...PAYER_KEYS.map((key): Column => [key, (session) => session[key]]),
  ...JSON_KEYS.map((key): Column => [key, (session) => jsonOf(session[key])]),
];

// A spreadsheet that parts cells at semicolons or tabs also starts one in the middle of a value.
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s"]{0,64}['=+\-@＝＋－＠])/g;

/** An apostrophe keeps what looks like a formula from being run as one. */
const asText = (text: string): string => text.replace(FORMULA_START, "'");

export const CSV_HEADER = `${COLUMNS.map(([name]) => name).join()}\r\n`;

/** RFC 4180 lines. Text is always in quotes, and what is unknown is empty. */
export function csvOf(rows: readonly Cell[][]): string {
  return stringify([...rows], {
    record_delimiter: 'windows',
    quoted_string: true,
    cast: { string: asText, boolean: String },
  });
}

export function cellsOf(session: Session): Cell[] {
  return COLUMNS.map(([, valueOf]) => valueOf(session));
}

export function csvLinesOf(sessions: readonly Session[]): string {
  return csvOf(sessions.map(cellsOf));
}
