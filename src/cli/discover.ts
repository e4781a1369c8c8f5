import type { Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import type { Settings } from '../config/settings.js';
import { discover } from '../correlation/discover/discover.js';
import { Survey } from '../correlation/discover/handovers.js';
import { Facts } from '../correlation/facts.js';
import { Database } from '../ledger/postgres/database.js';
import { legsOfLastDay } from '../ledger/read/recent-legs.js';
import { addFile } from './support/correlate-files.js';
import { discoveryYaml } from './support/discovery-yaml.js';
import { InputFiles, takesInputOptions, type InputOptions } from './support/input-files.js';
import { writeAll } from './support/output.js';

export function define(command: Command): void {
  takesInputOptions(command)
    .argument('[file...]', "as for correlate (default: the ledger's last day)")
    .action(run);
}

async function run(paths: string[], options: InputOptions): Promise<void> {
  const settings = loadSettings(process.env);
  const policy = policyOf(settings);
  const survey = new Survey(policy);
  if (paths.length === 0) await surveyLedger(survey, settings);
  else {
    const [files, facts] = [new InputFiles(options, 'guess'), new Facts(policy)];
    for (const path of paths) await addFile(path, files, (event) => facts.add(event));
    survey.add(facts.legs.values());
    files.close();
  }
  if (survey.handovers.length === 0)
    console.error('There is no call whose events give a source, a destination or a direction.');
  await writeAll(
    discoveryYaml(discover(survey.handovers, policy.network)).map((line) => `${line}\n`),
  );
}

async function surveyLedger(survey: Survey, settings: Settings): Promise<void> {
  const database = await Database.open({ ...settings, migrateOnStart: false });
  try {
    for await (const legs of legsOfLastDay(database.pool)) survey.add(legs);
  } finally {
    await database.close();
  }
}
