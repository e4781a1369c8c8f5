import { InvalidArgumentError, type Command } from 'commander';

import { TestCcf, type ReceivedRecord } from '../charging-functions/test-server/test-ccf.js';
import { SUCCESS } from '../diameter/result-codes.js';
import { messageOf, UserError } from '../support/errors.js';
import { wholeNumber } from '../support/setting-types.js';
import { stopSignal } from './support/stop-signal.js';

interface Options {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  readonly result: number;
  readonly grant?: number;
}

const between = (min: number, max: number) => (input: string) => {
  const { data, error } = wholeNumber(min, max).safeParse(input);
  if (error) throw new InvalidArgumentError(error.issues[0]?.message ?? '');
  return data;
};

export function define(command: Command): void {
  command
    .option('--name <identity>', 'its Origin-Host', 'ccf.home1.example')
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option(
      '--port <number>',
      'the port to listen on; 0 takes a free one',
      between(0, 65_535),
      3868,
    )
    .option('--result <code>', 'the Result-Code of every answer', between(1000, 5999), SUCCESS)
    .option(
      '--grant <units>',
      'the most seconds or messages that a debit is granted',
      between(0, 2 ** 32 - 1),
    )
    .action(run);
}

async function run({ result, grant = Infinity, ...options }: Options): Promise<void> {
  const stopped = stopSignal();
  const ccf = new TestCcf({ ...options, onRecord: print });
  ccf.respond = () => result;
  ccf.grant = (requested) => Math.min(requested, grant);
  await ccf.start().catch((error: unknown) => {
    throw new UserError(`cannot listen on ${options.host}:${options.port}: ${messageOf(error)}`);
  });
  console.error(`${options.name} answers Rf and Ro on ${options.host}:${ccf.port}`);
  await stopped;
  await ccf.stop();
}

function print({ message, ...record }: ReceivedRecord): void {
  console.log(
    JSON.stringify({ ...record, avps: message.avps }, (_key, value: unknown) =>
      typeof value === 'bigint' ? Number(value) : value,
    ),
  );
}
