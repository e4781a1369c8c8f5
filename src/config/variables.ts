import { z } from 'zod';

import { settingsSchema } from './settings.js';

/** The names that other software has taught people to set. */
const USUAL_NAMES: Readonly<Record<string, string>> = {
  HOPLEDGER_DATABASE_URL: 'DATABASE_URL',
  HOPLEDGER_KAFKA_BROKERS: 'KAFKA_BROKERS',
  HOPLEDGER_HOST: 'HOST',
  HOPLEDGER_PORT: 'PORT',
};

function pathsOf(schema: z.core.$ZodType, path: readonly string[]): (readonly string[])[] {
  if (schema instanceof z.ZodPrefault || schema instanceof z.ZodOptional)
    return pathsOf(schema.unwrap(), path);
  if (!(schema instanceof z.ZodObject)) return [path];
  return Object.entries<z.core.$ZodType>(schema.shape).flatMap(([key, inner]) =>
    pathsOf(inner, [...path, key]),
  );
}

function variableOf(path: readonly string[]): string {
  const name = `HOPLEDGER_${path.join('_').replace(/[A-Z]/g, '_$&').toUpperCase()}`;
  return USUAL_NAMES[name] ?? name;
}

/** Each setting has a variable: `kafka.groupId` has HOPLEDGER_KAFKA_GROUP_ID. */
export const VARIABLES: ReadonlyMap<string, readonly string[]> = new Map(
  pathsOf(settingsSchema, []).map((path) => [variableOf(path), path]),
);
