import type { Settings } from '../config/settings.js';
import type { Addresses, DataFolder } from './data-folder.js';

const QUERY = 'SELECT icid, state, calling_party, called_party, duration_ms FROM charging.sessions';

/** Where everything is, and two commands to try. */
export function welcome(addresses: Addresses, folder: DataFolder, settings: Settings): string {
  const { httpUrl, databaseUrl, kafkaBrokers, hepAddress } = addresses;
  // The password of the user's own database stays off the screen.
  const database = settings.databaseUrl ? '"$DATABASE_URL"' : databaseUrl;
  const hep = hepAddress ? `\n  hepAddress    ${hepAddress} (UDP and TCP)` : '';
  return `
Hopledger is ready. Ctrl-C stops it.

  Console       ${httpUrl}/console/
  httpUrl       ${httpUrl}
  databaseUrl   ${settings.databaseUrl ? withoutSecrets(databaseUrl) : databaseUrl}
  kafkaBrokers  ${kafkaBrokers ? `${kafkaBrokers} (topic ${settings.kafka.topic})` : 'none'}${hep}
  Data          ${folder.path}${folder.throwaway ? ' (removed when it stops)' : ''}

Try:

  curl '${httpUrl}/v1/sessions?limit=1'
  psql ${database} -c '${QUERY}'
`;
}

function withoutSecrets(url: string): string {
  return url.replace(/\/\/.*@/, '//').replace(/\?.*/, '');
}
