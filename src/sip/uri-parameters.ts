import { parseParameter, type Parsed } from './syntax.js';
import { unescaped } from './uri.js';

const NUMBER = /^\+?[().-]{0,8}[\da-f*#][\da-f*#().-]{0,63}$/i;
const GLOBAL_NUMBER_OR_DOMAIN = /^(?:\+[().-]{0,8}\d[\d().-]{0,63}|[a-z\d][\w.-]{0,252})$/i;
const LABEL = /^[!-~]{1,128}$/;

const withoutSeparators = (number: string): string => number.replace(/[().-]/g, '');

const RULES = {
  rn: { form: NUMBER, read: withoutSeparators }, // RFC 4694 §4
  // RFC 3966 §5.1.5
  'phone-context': {
    form: GLOBAL_NUMBER_OR_DOMAIN,
    read: (context: string): string =>
      context.startsWith('+') ? withoutSeparators(context) : context.toLowerCase(),
  },
  tgrp: { form: LABEL, read: String }, // RFC 4904 §5
  verstat: { form: LABEL, read: String }, // TS 24.229 §7.2A.20
} as const;

export type UriParameter = keyof typeof RULES;

const ABSENT = { value: null, problem: null } as const;

/** A parameter of a number, whether in a tel URI, in a SIP URI's user part or after its host. */
export function uriParameterOf(uri: string, name: UriParameter): Parsed<string | null> {
  if (!uri.includes(';')) return ABSENT;
  const parameter = uri
    .split('?', 1)
    .join()
    .split(';')
    .slice(1)
    .map((text) => parseParameter(text.split('@', 1).join().trim()))
    .find((one) => one.name === name);
  if (!parameter) return ABSENT;
  const value = unescaped(parameter.value ?? '');
  const { form, read } = RULES[name];
  return form.test(value)
    ? { value: read(value), problem: null }
    : { value: null, problem: `${name} has no valid value` };
}
