import { afterAll, expect } from '@jest/globals';

import {
  TestCcf,
  type ReceivedRecord,
  type TestCcfOptions,
} from '../../src/charging-functions/test-server/test-ccf.js';
import { Call, type CallOptions } from './call.js';
import { eventually } from './eventually.js';
import type { Environment } from './hopledger.js';
import type { Service } from './service.js';

const made: RecordingPeer[] = [];

afterAll(() => Promise.all(made.map((peer) => peer.stop())));

/** A charging function on loopback that keeps what it receives. It stops when the test file ends. */
export class RecordingPeer extends TestCcf {
  readonly received: ReceivedRecord[];
  readonly address: string;
  readonly kind: string;

  /** A name that starts with `ecf` makes an ECF. */
  constructor(name: string, options: TestCcfOptions = {}) {
    const address = `${name}.home1.example`;
    const received: ReceivedRecord[] = [];
    super({ name: address, onRecord: (record) => received.push(record), ...options });
    this.address = address;
    this.received = received;
    this.kind = name.startsWith('ecf') ? 'ecf' : 'ccf';
    made.push(this);
  }

  get listing() {
    return { address: this.address, kind: this.kind, host: '127.0.0.1', port: this.port };
  }

  /** The types of the records of one icid, as they came. `T` marks a retransmission. */
  got(icid: string): string[] {
    return this.received
      .filter((record) => record.icid === icid)
      .map(({ type, retransmitted }) => (retransmitted ? `${type} T` : type));
  }
}

export function peerEnvironment(listings: readonly object[]): Environment {
  return {
    HOPLEDGER_CHARGING_FUNCTIONS: JSON.stringify(listings),
    HOPLEDGER_DIAMETER_ORIGIN_HOST: 'hopledger.home1.example',
    HOPLEDGER_DIAMETER_ORIGIN_REALM: 'home1.example',
    HOPLEDGER_DIAMETER_RECONNECT_INTERVAL: '300ms',
    HOPLEDGER_DIAMETER_RETRY_AFTER: '300ms',
    HOPLEDGER_SETTLE_AFTER: '100ms',
  };
}

type Named = { kind: string; address: string };

export const naming = (peers: readonly Named[]) =>
  `P-Charging-Function-Addresses: ${peers.map(({ kind, address }) => `${kind}=${address}`).join(';')}`;

/** A request that names these peers, and has no response yet. */
export function started(icid: string, peers: readonly Named[], options: CallOptions = {}): Call {
  return new Call({ icid, callId: icid, ...options }).start(0, { headers: [naming(peers)] });
}

/** The events of a call of one minute that names these peers. */
export function callTo(icid: string, peers: readonly Named[]) {
  return started(icid, peers).respond(5, 200).bye(65).events;
}

/** Waits until the one session with this icid has such a delivery, and gives that. */
export function deliveryOf(
  service: Service,
  icid: string,
  expected: Record<string, unknown> = { state: 'delivered' },
  kind = 'ccf',
): Promise<any> {
  return eventually(async () => {
    const sessions = await service.sessions({ icid });
    expect(sessions).toMatchObject([{ settled: true, [kind]: { delivery: expected } }]);
    return sessions[0][kind].delivery;
  });
}

/** What the view has of the deliveries that were made from records with this icid. */
export function deliveryRowsOf(service: Service, icid: string): Promise<any[]> {
  return service.sql(
    `SELECT d.* FROM charging.deliveries d JOIN charging.records r USING (sequence)
     WHERE r.icid = $1 ORDER BY d.queued_at, d.kind`,
    [icid],
  );
}

/** Waits until /v1/charging-functions shows a peer so. */
export function healthOf(service: Service, peer: Named, expected: Record<string, unknown>) {
  return eventually(async () => {
    const { items } = await service.get('/v1/charging-functions');
    expect(items.find(({ address }: any) => address === peer.address)).toMatchObject(expected);
  });
}

export function mark(service: Service, address: string, state: string): Promise<any> {
  const body = JSON.stringify({ state });
  return service.get(`/v1/charging-functions/${encodeURIComponent(address)}`, {
    method: 'PUT',
    body,
  });
}

/** Each attempt as `peer record outcome`, without the peer's domain. */
export const story = ({ attempts }: any): string[] =>
  attempts.map(({ peer, record, outcome }: any) => `${peer.split('.')[0]} ${record} ${outcome}`);
