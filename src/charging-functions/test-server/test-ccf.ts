import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer, type TlsOptions } from 'node:tls';

import { oneOf, type Avps } from '../../diameter/avp.js';
import { answerTo, capabilities, type Origin } from '../../diameter/base-messages.js';
import { Connection } from '../../diameter/connection.js';
import { APPLICATION, COMMAND } from '../../diameter/dictionary.js';
import { FLAG, type Message } from '../../diameter/message.js';
import { COMMAND_UNSUPPORTED, SUCCESS } from '../../diameter/result-codes.js';
import { ACCOUNTING_RECORD_TYPES } from '../records/rf.js';

/** An accounting or credit-control request. */
export interface ReceivedRecord {
  readonly sessionId: string;
  /** `start`, `stop`, `event` or `debit`. */
  readonly type: string;
  readonly number: number;
  /** It has the T flag. */
  readonly retransmitted: boolean;
  readonly icid: string | null;
  readonly message: Message;
}

export interface TestCcfOptions {
  /** Its Origin-Host. Its realm is what follows the first dot. */
  readonly name?: string;
  readonly host?: string;
  /** By default a free one, which it keeps when it is started again. */
  readonly port?: number;
  readonly tls?: TlsOptions;
  readonly onRecord?: (record: ReceivedRecord) => void;
}

/** A charging function to try things against. It answers Rf and Ro, and stores nothing. */
export class TestCcf {
  port: number;
  /** How many of the seconds or messages that a debit asks for it is granted. */
  grant: (requested: number, record: ReceivedRecord) => number = (requested) => requested;
  /** The Result-Code for a record, or null to leave it unanswered. */
  respond: (record: ReceivedRecord, connection: Connection) => number | null = () => SUCCESS;
  private readonly origin: Origin;
  private readonly server: Server;
  private readonly connections = new Set<Connection>();

  constructor(private readonly options: TestCcfOptions = {}) {
    const { name = 'ccf.home1.example', port = 0, tls } = options;
    this.port = port;
    this.origin = { 'Origin-Host': name, 'Origin-Realm': name.slice(name.indexOf('.') + 1) };
    const accept = (socket: Socket): void => this.accept(socket);
    this.server = tls ? createTlsServer(tls, accept) : createServer(accept);
  }

  async start(): Promise<this> {
    await once(this.server.listen(this.port, this.options.host ?? '127.0.0.1'), 'listening');
    this.port = (this.server.address() as AddressInfo).port;
    return this;
  }

  /** Drops its connections without a goodbye, as a crash would. */
  async stop(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    for (const connection of this.connections) connection.close('stopped');
    await closed;
  }

  private accept(socket: Socket): void {
    const connection: Connection = new Connection(socket, {
      onRequest: (request) => {
        const [code, avps] = this.answer(request, connection);
        if (code !== null) connection.send(answerTo(request, code, { ...this.origin, ...avps }));
      },
    });
    this.connections.add(connection);
    void connection.closed.then(() => this.connections.delete(connection));
  }

  private answer(request: Message, connection: Connection): [code: number | null, avps?: Avps] {
    switch (request.command) {
      case COMMAND.capabilitiesExchange: {
        const applications = [APPLICATION.accounting, APPLICATION.creditControl];
        return [SUCCESS, capabilities(this.origin, connection.socket.localAddress, applications)];
      }
      case COMMAND.deviceWatchdog:
      case COMMAND.disconnectPeer:
        return [SUCCESS];
      case COMMAND.accounting:
      case COMMAND.creditControl: {
        const record = recordOf(request);
        this.options.onRecord?.(record);
        const code = this.respond(record, connection);
        return [code, { ...echoOf(request.avps), ...(code === SUCCESS && this.grantOf(record)) }];
      }
      default:
        return [COMMAND_UNSUPPORTED];
    }
  }

  private grantOf(record: ReceivedRecord): Avps {
    const service = oneOf(record.message.avps, 'Multiple-Services-Credit-Control');
    const requested = service && oneOf(service, 'Requested-Service-Unit');
    if (!requested) return {};
    const seconds = oneOf(requested, 'CC-Time');
    const units = this.grant(
      Number(seconds ?? oneOf(requested, 'CC-Service-Specific-Units') ?? 0),
      record,
    );
    const granted: Avps =
      seconds === undefined ? { 'CC-Service-Specific-Units': BigInt(units) } : { 'CC-Time': units };
    return { 'Multiple-Services-Credit-Control': { 'Granted-Service-Unit': granted } };
  }
}

const TYPE_NAMES = new Map<number | undefined, string>(
  Object.entries(ACCOUNTING_RECORD_TYPES).map(([name, value]) => [value, name]),
);

function recordOf(message: Message): ReceivedRecord {
  const { avps, command, flags } = message;
  const ims = oneOf(oneOf(avps, 'Service-Information') ?? {}, 'IMS-Information') ?? {};
  return {
    sessionId: oneOf(avps, 'Session-Id') ?? '',
    type:
      command === COMMAND.creditControl
        ? 'debit'
        : (TYPE_NAMES.get(oneOf(avps, 'Accounting-Record-Type')) ?? 'other'),
    number: oneOf(avps, 'Accounting-Record-Number') ?? oneOf(avps, 'CC-Request-Number') ?? 0,
    retransmitted: (flags & FLAG.retransmitted) !== 0,
    icid: oneOf(ims, 'IMS-Charging-Identifier') ?? null,
    message,
  };
}

/** What an answer repeats of its request. */
function echoOf(request: Avps): Avps {
  return {
    'Accounting-Record-Type': request['Accounting-Record-Type'],
    'Accounting-Record-Number': request['Accounting-Record-Number'],
    'Acct-Application-Id': request['Acct-Application-Id'],
    'Auth-Application-Id': request['Auth-Application-Id'],
    'CC-Request-Type': request['CC-Request-Type'],
    'CC-Request-Number': request['CC-Request-Number'],
  };
}
