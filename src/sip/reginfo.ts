// The body of a reg-event NOTIFY (RFC 3680 §5), with the alias groups of
// draft-jarauz-sipping-grouping-reg-event.
import { parseSeconds } from './expires.js';
import type { Parsed } from './syntax.js';
import { bareUri } from './uri.js';
import { parseXml, type XmlElement } from './xml.js';

export interface Reginfo {
  readonly version: number;
  /** It replaces all that its subscription has said before. */
  readonly full: boolean;
  readonly registrations: readonly ReginfoRegistration[];
}

export interface ReginfoRegistration {
  readonly aor: string;
  readonly active: boolean;
  readonly contacts: readonly ReginfoContact[];
  /** The labels of its alias groups. */
  readonly labels: readonly string[];
}

export interface ReginfoContact {
  readonly id: string;
  /** 0 once it is terminated; null if it is active and gives no expiry. */
  readonly seconds: number | null;
}

const REGINFO = 'urn:ietf:params:xml:ns:reginfo';
// The draft's prose, its sample and its schema each have another.
const ALIAS_NAMESPACES = [
  'urn:ietf:params:xml:ns:aliasinfo',
  'urn:3gpp:params:xml:ns:aliasinfo',
  'urn:3gpp:params:xml:ns:reginfo',
];
const REGISTRATION_STATES = ['init', 'active', 'terminated'];
const CONTACT_STATES = ['active', 'terminated'];

/** The value is null if nothing in the body can be used. */
export function parseReginfo(body: string): Parsed<Reginfo | null> {
  const { value: root, problem: xmlProblem } = parseXml(body);
  const broken = (problem: string | null): Parsed<null> => ({ value: null, problem });
  if (!root) return broken(xmlProblem);
  if (root.namespace !== REGINFO || root.name !== 'reginfo') {
    return broken(`the root is not reginfo in ${REGINFO}`);
  }
  const version = parseSeconds(root.attributes.get('version'));
  const state = root.attributes.get('state');
  if (version === null) return broken('version is not a number');
  if (state !== 'full' && state !== 'partial') return broken('state is not full or partial');

  const problems: string[] = [];
  const registrations = childrenOf(root, 'registration', [REGINFO]).flatMap(
    (element) => registrationOf(element, problems) ?? [],
  );
  // What could not be read must not be dropped as if it had been left out.
  const full = state === 'full' && problems.length === 0;
  return { value: { version, full, registrations }, problem: problems[0] ?? null };
}

function registrationOf(element: XmlElement, problems: string[]): ReginfoRegistration | null {
  const aor = bareUri(element.attributes.get('aor') ?? '');
  const state = element.attributes.get('state') ?? '';
  if (aor === null || !REGISTRATION_STATES.includes(state)) {
    problems.push(`a registration has no valid ${aor === null ? 'aor' : 'state'}`);
    return null;
  }
  return {
    aor,
    active: state === 'active',
    contacts: childrenOf(element, 'contact', [REGINFO]).flatMap(
      (contact) => contactOf(contact, problems) ?? [],
    ),
    labels: childrenOf(element, 'gr-id-set', ALIAS_NAMESPACES).flatMap(
      ({ text }) => text.trim() || [],
    ),
  };
}

function contactOf({ attributes }: XmlElement, problems: string[]): ReginfoContact | null {
  const id = attributes.get('id');
  const state = attributes.get('state') ?? '';
  if (!id || !CONTACT_STATES.includes(state)) {
    problems.push(`a contact has no valid ${id ? 'state' : 'id'}`);
    return null;
  }
  return { id, seconds: state === 'active' ? parseSeconds(attributes.get('expires')) : 0 };
}

function childrenOf(parent: XmlElement, name: string, namespaces: readonly string[]): XmlElement[] {
  return parent.children.filter(
    (child) => child.name === name && namespaces.includes(child.namespace),
  );
}
