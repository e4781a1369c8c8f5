import { readFileSync } from 'node:fs';

import { parse } from 'yaml';

import { UserError } from '../support/errors.js';
import { settingsSchema, type Settings } from './settings.js';
import { VARIABLES } from './variables.js';

export type Environment = Readonly<Record<string, string | undefined>>;

type Tree = Record<string, unknown>;

/** The YAML file that HOPLEDGER_CONFIG names, overridden by the variables. */
export function loadSettings(env: Environment): Settings {
  const tree = (
    env.HOPLEDGER_CONFIG ? (parse(readFileSync(env.HOPLEDGER_CONFIG, 'utf8')) ?? {}) : {}
  ) as Tree;
  for (const [variable, path] of VARIABLES) {
    const value = env[variable];
    if (!value) continue;
    let branch = tree;
    for (const key of path.slice(0, -1)) branch = (branch[key] ??= {}) as Tree;
    branch[path.at(-1) ?? ''] = /^(\{|\[[^\da-f:])/i.test(value) ? parse(value) : value;
  }
  const result = settingsSchema.safeParse(tree);
  if (result.success) return result.data;
  throw new UserError(
    result.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('\n'),
  );
}
