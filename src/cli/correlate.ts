import { Option, type Command } from 'commander';

import { loadSettings } from '../config/load-settings.js';
import { policyOf } from '../config/policy.js';
import { discover } from '../correlation/discover/discover.js';
import { Survey } from '../correlation/discover/handovers.js';
import { Facts } from '../correlation/facts.js';
import type { Policy } from '../correlation/policy.js';
import type { Session } from '../correlation/session.js';
import { correlateFiles } from './support/correlate-files.js';
import { InputFiles, takesFiles, type InputOptions } from './support/input-files.js';
import { writeAll } from './support/output.js';
import { sessionTable } from './support/session-table.js';

interface Options extends InputOptions {
  readonly format?: 'table' | 'jsonl';
}

/** The search for an undeclared element reads no more, and so adds little to a large input. */
const SAMPLE_EVENTS = 10_000;

export function define(command: Command): void {
  const format = new Option('--format <format>', 'default: a table on a terminal, else JSON Lines');
  takesFiles(command)
    .addOption(format.choices(['table', 'jsonl']))
    .action(run);
}

async function run(paths: string[], options: Options): Promise<void> {
  const policy = policyOf(loadSettings(process.env));
  const files = new InputFiles(options, 'guess');
  const sample = new Facts(policy);
  let toSample = policy.network.elements.isEmpty ? SAMPLE_EVENTS : 0;
  const sessions = await correlateFiles(paths, files, policy, (event) => {
    if (toSample-- > 0) sample.add(event);
  });
  files.report.stop();
  const asTable = options.format ? options.format === 'table' : process.stdout.isTTY;
  await writeAll(asTable ? [`${sessionTable(sessions)}\n`] : jsonLines(sessions));
  const host = busiestElementIn(sample, policy);
  if (host) {
    const advice = '`hopledger discover` suggests the settings';
    files.report.say(`calls pass through ${host}, and network.elements is not set: ${advice}`);
  }
  files.close(sessions.length);
}

function busiestElementIn({ legs }: Facts, policy: Policy): string | undefined {
  const { elements } = discover(new Survey(policy).add(legs.values()).handovers, policy.network);
  return elements.find(({ isInDoubt }) => !isInDoubt)?.addresses[0];
}

function* jsonLines(sessions: readonly Session[]): Iterable<string> {
  for (const session of sessions) yield `${JSON.stringify(session)}\n`;
}
