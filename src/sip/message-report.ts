import type { BodyPart } from './body.js';

// TS 24.011 §8.2.2: the first octet is 0 or 1 for RP-DATA, then RP-ACK, RP-ERROR and RP-SMMA.
const RP_ACK = 2;
const RP_SMMA = 6;

const rootedIn = (name: string): RegExp =>
  new RegExp(String.raw`^(?:<\?xml[^>]*>\s*)?(?:<!--[^>]*>\s*){0,4}<(?:[\w.-]+:)?${name}[\s/>]`);

const NOTICES: ReadonlyMap<string, RegExp> = new Map([
  ['message/imdn+xml', rootedIn('imdn')], // RFC 5438
  ['application/im-iscomposing+xml', rootedIn('isComposing')], // RFC 3994
]);

/** Whether it only reports on another message. The sender chooses the type, so the content must fit. */
export function isReport({ type, content }: BodyPart): boolean {
  if (type === 'application/vnd.3gpp.sms')
    return content.charCodeAt(0) >= RP_ACK && content.charCodeAt(0) <= RP_SMMA;
  const root = NOTICES.get(type);
  if (!root) return false;
  const xml = content.trim();
  // Some elements publish no bodies.
  return xml === '' || (root.test(xml) && xml.endsWith('>'));
}
