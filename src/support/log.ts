import { pino, type Logger } from 'pino';
import pretty from 'pino-pretty';

// Standard output belongs to the commands' results.
const stream = process.stderr.isTTY
  ? pretty({ destination: 2, sync: true, ignore: 'pid,hostname', singleLine: true })
  : pino.destination({ dest: 2, sync: true });

/** Text from the network goes into fields, which are escaped, and never into the message. */
export const log: Logger = pino(
  {
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
    // What libraries hang on their errors: a connection string, or a whole batch of values.
    redact: { paths: ['err.input', 'err.parameters', 'err.client'], remove: true },
  },
  stream,
);
