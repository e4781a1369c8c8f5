import { existsSync, writeFileSync } from 'node:fs';

import type { Command } from 'commander';
import { Document, isMap, isScalar, isSeq, stringify } from 'yaml';

import { readSettingsFile } from '../config/settings-file.js';
import { digestOf, newKey } from '../http/access/keys.js';
import { apiKeySchema, SCOPES, type ApiKey } from '../http/settings.js';
import { messageOf, UserError } from '../support/errors.js';
import { explain } from '../support/explain.js';

interface Options {
  readonly name: string;
  readonly scopes: string;
  readonly config?: string;
}

export function define(command: Command): void {
  command
    .requiredOption('--name <name>', 'who will hold the key')
    .requiredOption('--scopes <list>', `any of ${SCOPES.join(',')}; or none, for /metrics alone`)
    .option('--config <file>', 'add the key to this settings file, which is made if missing')
    .addHelpText(
      'after',
      '\nThe key goes to standard output, once. The settings hold only its digest.',
    )
    .action(run);
}

function run({ name, scopes, config }: Options): void {
  const key = newKey();
  const entry = explain(
    apiKeySchema,
    { name, sha256: digestOf(key), scopes: scopes === 'none' ? [] : scopes },
    'option',
  );
  if ('faults' in entry) {
    throw new UserError(
      entry.faults.map(({ path, message }) => `--${String(path[0])}: ${message}`).join('\n'),
    );
  }
  if (config === undefined) {
    console.error(`Add this to the settings file:\n\n${stringify({ apiKeys: [entry.value] })}`);
  } else {
    addKey(config, entry.value);
    console.error(
      `Added to ${config}. A service that runs with this file takes it up in a moment.`,
    );
  }
  console.log(key);
}

/** Keeps the rest of the file as it is, comments included. */
function addKey(file: string, entry: ApiKey): void {
  const document = existsSync(file) ? readSettingsFile(file).document : new Document();
  if (isScalar(document.contents) && document.contents.value === null) document.contents = null;
  if (document.contents && !isMap(document.contents))
    throw new UserError(`${file}: expected lines of "name: value"`);
  const keys = document.get('apiKeys') ?? document.createNode([]);
  if (!isSeq(keys)) throw new UserError(`${file}: apiKeys: expected a list`);
  if (keys.items.some((_, at) => String(keys.getIn([at, 'name'])) === entry.name))
    throw new UserError(`${file} already has a key named ${entry.name}`);
  keys.add(document.createNode(entry));
  document.set('apiKeys', keys);
  try {
    writeFileSync(file, document.toString(), { mode: 0o600 });
  } catch (error) {
    throw new UserError(`cannot write ${file}: ${messageOf(error)}`);
  }
}
