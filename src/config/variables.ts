import { z } from 'zod';

import { nearest } from '../support/explain.js';
import { settingsSchema } from './settings.js';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface Setting {
  readonly path: readonly string[];
  readonly schema: z.ZodType;
}

/** The names that other software has taught people to set. */
const USUAL_NAMES: Readonly<Record<string, string>> = {
  HOPLEDGER_DATABASE_URL: 'DATABASE_URL',
  HOPLEDGER_KAFKA_BROKERS: 'KAFKA_BROKERS',
  HOPLEDGER_HOST: 'HOST',
  HOPLEDGER_PORT: 'PORT',
};

/** Read by the product, though they are no settings. */
const OTHER_VARIABLES = ['HOPLEDGER_CONFIG'];

/** Kubernetes gives every pod such variables for a Service whose name starts with hopledger. */
const SERVICE_LINK = /_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)|_PORT=(tcp|udp):\/\//;

function settingsOf(schema: z.ZodType, path: readonly string[]): Setting[] {
  const inner =
    schema instanceof z.ZodPrefault || schema instanceof z.ZodOptional ? schema.unwrap() : schema;
  if (!(inner instanceof z.ZodObject)) return [{ path, schema }];
  return Object.entries<z.ZodType>(inner.shape).flatMap(([key, field]) =>
    settingsOf(field, [...path, key]),
  );
}

function variableOf(path: readonly string[]): string {
  const name = `HOPLEDGER_${path.join('_').replace(/[A-Z]/g, '_$&').toUpperCase()}`;
  return USUAL_NAMES[name] ?? name;
}

/** Each setting has a variable: `kafka.groupId` has HOPLEDGER_KAFKA_GROUP_ID. */
export const VARIABLES: ReadonlyMap<string, Setting> = new Map(
  settingsOf(settingsSchema, []).map((setting) => [variableOf(setting.path), setting]),
);

/** Such a setting's variable is never YAML: a password may start with a brace. */
export function takesText(schema: z.ZodType): boolean {
  return z.toJSONSchema(schema, { unrepresentable: 'any' }).type === 'string';
}

/** A line for each HOPLEDGER_* variable that is set and means nothing. */
export function unknownVariables(env: Environment): string[] {
  const known = [...VARIABLES.keys(), ...OTHER_VARIABLES];
  return Object.entries(env).flatMap(([name, value = '']) => {
    if (!/^HOPLEDGER_/i.test(name) || known.includes(name) || SERVICE_LINK.test(`${name}=${value}`))
      return [];
    const meant = nearest(name, known);
    const hint = meant ? ` (did you mean ${meant}?)` : `; allowed: ${known.join(', ')}`;
    return `${name}: no such variable${hint}`;
  });
}
