import { EPOCH } from './call.js';

export interface RegisterOptions {
  callId?: string;
  cseq?: number;
  expires?: number;
  /** What the 2xx lists as Contact; by default the device itself, unless it leaves. */
  bindings?: string[];
  visited?: string;
  associated?: string[];
  status?: number;
  /** Unix milliseconds at which the flow starts. */
  epoch?: number;
}

function event(time: number, lines: string[], body = '') {
  return { time, node: 'scscf', sip: `${lines.join('\r\n')}\r\n\r\n${body}` };
}

/** The two events of a REGISTER, that many seconds into a flow. */
export function register(aor: string, seconds: number, options: RegisterOptions = {}) {
  const { callId = `register-${aor}`, cseq = seconds + 1, expires = 600, status = 200 } = options;
  const { visited, associated, epoch = EPOCH } = options;
  const { bindings = expires > 0 ? [`<sip:ue@192.0.2.4>;expires=${expires}`] : [] } = options;
  const common = [
    `Via: SIP/2.0/UDP ue.example;branch=z9hG4bK-${cseq}`,
    `From: <${aor}>;tag=ue`,
    `To: <${aor}>`,
    `Call-ID: ${callId}`,
    `CSeq: ${cseq} REGISTER`,
  ];
  return [
    event(epoch + seconds * 1000, [
      'REGISTER sip:home1.example SIP/2.0',
      ...common,
      'Contact: <sip:ue@192.0.2.4>',
      `Expires: ${expires}`,
      ...(visited ? [`P-Visited-Network-ID: ${visited}`] : []),
    ]),
    event(epoch + seconds * 1000, [
      `SIP/2.0 ${status} Reason`,
      ...common,
      ...bindings.map((binding) => `Contact: ${binding}`),
      ...(associated ? [`P-Associated-URI: ${associated.map((uri) => `<${uri}>`).join()}`] : []),
    ]),
  ];
}

export interface NotifyOptions {
  callId?: string;
  cseq?: number;
  about?: string;
  subscriptionState?: string;
  epoch?: number;
}

/** A reg-event NOTIFY within its dialog. */
export function notify(seconds: number, body: string, options: NotifyOptions = {}) {
  const { callId = 'subscription', cseq = seconds + 1, epoch = EPOCH } = options;
  const { about = 'sip:alice@home1.example', subscriptionState = 'active;expires=3600' } = options;
  const lines = [
    'NOTIFY sip:ue@192.0.2.4 SIP/2.0',
    `Via: SIP/2.0/UDP scscf.example;branch=z9hG4bK-${cseq}`,
    `From: <${about}>;tag=notifier`,
    `To: <${about}>;tag=subscriber`,
    `Call-ID: ${callId}`,
    `CSeq: ${cseq} NOTIFY`,
    'Event: reg',
    `Subscription-State: ${subscriptionState}`,
    'Content-Type: application/reginfo+xml',
  ];
  return event(epoch + seconds * 1000, lines, body);
}

export function reginfo(version: number, state: string, ...registrations: string[]) {
  return `<?xml version="1.0"?>
    <reginfo xmlns="urn:ietf:params:xml:ns:reginfo" xmlns:g="urn:ietf:params:xml:ns:aliasinfo"
      version="${version}" state="${state}">${registrations.join('')}</reginfo>`;
}

export interface ElementOptions {
  state?: string;
  /** From a contact's id to its seconds; 0 for one that is terminated. */
  contacts?: Record<string, number>;
  labels?: (string | number)[];
}

/** A registration element. */
export function element(aor: string, options: ElementOptions = {}) {
  const {
    state = 'active',
    contacts = state === 'active' ? { c: 600 } : {},
    labels = [],
  } = options;
  const children = [
    ...Object.entries(contacts).map(([id, seconds]) =>
      seconds > 0
        ? `<contact id="${id}" state="active" event="registered" expires="${seconds}"/>`
        : `<contact id="${id}" state="terminated" event="unregistered"/>`,
    ),
    ...labels.map((label) => `<g:gr-id-set>${label}</g:gr-id-set>`),
  ];
  return `<registration aor="${aor}" id="${aor}" state="${state}">${children.join('')}</registration>`;
}
