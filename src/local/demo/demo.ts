import { TestCcf } from '../../charging-functions/test-server/test-ccf.js';
import { loadSettings, type Environment } from '../../config/load-settings.js';
import type { Settings } from '../../config/settings.js';
import type { Session } from '../../correlation/session.js';
import { HOME_1 } from '../../simulation/network.js';
import { PBX_SETTINGS } from '../../simulation/pbx/operator.js';
import { log } from '../../support/log.js';
import type { Addresses } from '../data-folder.js';
import { withBackends } from '../local-stack.js';
import { LOOPBACK } from '../ports.js';
import { SampleCalls } from './sample-calls.js';

/** The sample calls name these two in P-Charging-Function-Addresses, but for the PBX's. */
const [FIRST, SECOND] = [`ccf1.${HOME_1}`, `ccf2.${HOME_1}`];

/** Sample calls, two charging functions to take them, and a crash of the first. */
export class Demo {
  private readonly first = new TestCcf({ name: FIRST });
  private readonly second = new TestCcf({ name: SECOND });

  constructor(private readonly tableOf: (sessions: readonly Session[]) => string) {}

  /**
   * Of the user's settings only PORT counts: the others may name a real database, broker or
   * charging function, which must never get a sample call.
   */
  async start({ PORT }: Environment): Promise<Settings> {
    const peerOf = async (address: string, ccf: TestCcf): Promise<object> => {
      const { port } = await ccf.start();
      return { address, kind: 'ccf', host: LOOPBACK, port };
    };
    const peers = [await peerOf(FIRST, this.first), await peerOf(SECOND, this.second)];
    return loadSettings({
      PORT,
      HOPLEDGER_NETWORK_ELEMENTS: JSON.stringify(PBX_SETTINGS.network.elements),
      HOPLEDGER_ACCOUNTS: JSON.stringify(PBX_SETTINGS.accounts),
      HOPLEDGER_CHARGING_FUNCTIONS: JSON.stringify(peers),
      HOPLEDGER_DEFAULT_CCF: FIRST,
      HOPLEDGER_DIAMETER_ORIGIN_HOST: `hopledger.${HOME_1}`,
      HOPLEDGER_DIAMETER_ORIGIN_REALM: HOME_1,
      HOPLEDGER_SETTLE_AFTER: '1s',
      HOPLEDGER_LOG_LEVEL: 'warn',
    });
  }

  async play(settings: Settings, addresses: Addresses, signal: AbortSignal): Promise<void> {
    const { httpUrl, kafkaBrokers } = addresses;
    const calls = new SampleCalls(httpUrl, withBackends(settings, addresses).kafka, signal);

    const flows = ['answered', 'forked', 'diverted', 'b2bua', 'failed', 'menu-abroad'] as const;
    const { events, sessions } = await calls.make(flows);
    const peers = new Set(sessions.map(({ ccf }) => ccf.delivery?.peer));
    console.log(`
Six calls: a plain one, a fork, a diversion, one through a B2BUA, one that fails, and one from a
customer's trunk to a PBX's menu, which forwards it abroad on a leg that shares no identifier with it.
Their ${events} SIP events came ${kafkaBrokers ? 'through Kafka' : 'over HTTP'}, from nodes whose clocks disagree.

${this.tableOf(sessions)}

The trunk's account pays as far as the menu, and the menu's owner from there.
Each call was charged once, over Diameter Rf, at ${[...peers].join(' and ')}.
Now ${FIRST} crashes while it holds the record of a seventh call, across transit carriers.
`);

    // It stays down for the console to show, and the warnings would bury what is printed here.
    log.level = 'error';
    this.first.respond = () => {
      void this.first.stop();
      return null;
    };
    const failedOver = (await calls.make(['transit'])).sessions;
    console.log(this.tableOf(failedOver));
    for (const session of failedOver)
      console.log(
        `\n${attemptsOf(session)}\n\nIts ladder: ${httpUrl}/console/#session=${session.id}`,
      );
  }

  async stop(): Promise<void> {
    await Promise.all([this.first.stop(), this.second.stop()]);
  }
}

function attemptsOf({ ccf }: Session): string {
  const lines = ccf.delivery?.attempts.map(
    ({ record, peer, outcome, reason }) =>
      `  ${record.padEnd(5)} record to ${peer}: ${outcome}${reason && ` (${reason})`}`,
  );
  return lines?.join('\n') ?? '';
}
