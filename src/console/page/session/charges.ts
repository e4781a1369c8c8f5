// Who owes what for a session, and why its legs belong together.
import type { Link, Session, SessionCharge } from '../../../correlation/session.js';
import { badge, code, note, small, table } from '../components.js';
import { el, titled, type Content } from '../dom.js';
import { duration } from '../format.js';
import { accountLink, isOpen, party } from '../session-list.js';

const PARTS: Record<SessionCharge['role'], string> = {
  originating: 'Outgoing',
  forwarding: 'Forwarded',
  terminating: 'Incoming',
};

export function charges(session: Session): Content {
  const { charges, method, kind } = session;
  if (charges.length === 0) {
    const isOld =
      ['INVITE', 'MESSAGE'].includes(method) && ['call', 'message', null].includes(kind);
    return note(
      isOld
        ? 'This session was stored before charges were. Its records in the billing feed say what was billed.'
        : 'Nothing is chargeable: this is neither a call nor a message.',
    );
  }
  return [
    !charges.some(({ chargeable }) => chargeable) &&
      el('p', 'lead', `Nothing is chargeable${isOpen(session) ? ' yet' : ''}.`),
    table(charges, [
      ['Part', ({ role }) => PARTS[role]],
      ['Account', ({ account }) => accountLink(account) ?? small('none')],
      ['Party', (one) => party(one.party, one.partyE164), 'name'],
      [
        'To',
        (one) => [
          party(one.to, one.toE164),
          one.outgoingAccount && small(`via ${one.outgoingAccount}`),
        ],
        'name',
      ],
      ['Time', ({ durationMs }) => durationMs !== null && duration(durationMs), 'number'],
      [
        'Reason',
        ({ chargeable, reason }) => [
          chargeable ? badge('chargeable', 'good') : badge('not chargeable', 'plain'),
          reason,
        ],
      ],
    ]),
  ];
}

const KINDS: Record<Link['kind'], string> = {
  relay: 'passes on',
  retry: 'is another try at',
  fork: 'rings another phone for',
  tone: 'plays a tone or an announcement for',
  divert: 'forwards',
  transfer: 'transfers',
  'second-call': 'is a second call by the caller of',
  'dial-out': 'calls a further number for',
};

/** The legs have the numbers that the ladder gives them. */
export function links({ links, callIds }: Session): Content {
  if (links.length === 0) return note('This session was stored before the reasons were.');
  const leg = (callId: string, word: string): Content =>
    callIds.includes(callId)
      ? titled(el('b', '', `${word} ${callIds.indexOf(callId) + 1}`), callId)
      : code(callId);
  const sentences = links.map(({ from, to, kind, rule, evidence }) =>
    el(
      'li',
      '',
      from === to ? 'A proxy' : leg(to, 'Leg'),
      ` ${KINDS[kind]} `,
      leg(from, 'leg'),
      ': ',
      evidence
        .split(/([^\s,;]+)/)
        .map((word) => (callIds.includes(word) ? leg(word, 'leg') : word)),
      '. ',
      badge(rule, 'plain'),
    ),
  );
  return el('ul', 'reasons', sentences);
}
