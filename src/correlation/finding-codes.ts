/** Every finding. docs/findings.md gives the cause and cure of each. */
export const FINDING_CODES = [
  'missing-icid',
  'icid-changed',
  'icid-reused',
  'missing-bye',
  'answer-inferred',
  'end-inferred',
  'transit-ioi-gap',
  'leg-truncated',
  'unlisted-charging-function',
  'malformed-header',
  'malformed-body',
  'duplicate-header',
  'header-misplaced',
  'header-leak',
  'duration-mismatch',
  'no-roaming-agreement',
  'identity-not-associated',
  'joined-by-timing',
  'implausible-duration',
  'outlived-caller',
  'unattached',
  'kept-apart',
  'missing-invite',
  'missing-answer',
] as const;

export type FindingCode = (typeof FINDING_CODES)[number];
