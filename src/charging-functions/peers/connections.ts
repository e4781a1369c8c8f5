import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { createSecureContext, type ConnectionOptions } from 'node:tls';

import { distinct } from '../../correlation/support/lists.js';
import type { Origin } from '../../diameter/base-messages.js';
import { APPLICATION } from '../../diameter/dictionary.js';
import { Peer } from '../../diameter/peer.js';
import { messageOf, UserError } from '../../support/errors.js';
import type { DiameterSettings, PeerSettings } from '../settings.js';

export const APPLICATION_OF = {
  ccf: APPLICATION.accounting,
  ecf: APPLICATION.creditControl,
} as const;

export function originOf({ originHost, originRealm }: DiameterSettings): Origin {
  return {
    'Origin-Host': originHost ?? `${hostname().replace(/\..*/, '')}.${originRealm}`,
    'Origin-Realm': originRealm,
  };
}

const hostOf = ({ host }: PeerSettings): string => host.replace(/^\[(.*)\]$/, '$1').toLowerCase();
const portOf = ({ port, tls }: PeerSettings): number => port ?? (tls ? 5868 : 3868);

/**
 * A node takes one connection from each identity (RFC 6733 §5.6), so charging functions that are
 * reached in the same way, as behind one agent, share theirs.
 */
export function connectionsOf(
  peers: readonly PeerSettings[],
  diameter: DiameterSettings,
): [PeerSettings, Peer][] {
  const wayTo = (peer: PeerSettings): string =>
    JSON.stringify([
      hostOf(peer),
      portOf(peer),
      peer.tls,
      peer.tlsCaFile,
      peer.tlsCertFile,
      peer.tlsServerName,
    ]);
  const connections = new Map<string, Peer>();
  return peers.map((peer) => {
    const way = wayTo(peer);
    const sharing = peers.filter((other) => wayTo(other) === way);
    const connection =
      connections.get(way) ??
      new Peer({
        ...diameter,
        host: hostOf(peer),
        port: portOf(peer),
        tls: peer.tls ? tlsOptionsOf(peer) : undefined,
        origin: originOf(diameter),
        applications: distinct(sharing.map(({ kind }) => APPLICATION_OF[kind])),
      });
    connections.set(way, connection);
    return [peer, connection];
  });
}

function tlsOptionsOf(peer: PeerSettings): ConnectionOptions {
  const host = hostOf(peer);
  try {
    const [ca, cert, key] = [peer.tlsCaFile, peer.tlsCertFile, peer.tlsKeyFile].map((file) =>
      file === undefined ? undefined : readFileSync(file),
    );
    return {
      secureContext: createSecureContext({ ca, cert, key }),
      servername: peer.tlsServerName ?? (isIP(host) ? undefined : host),
    };
  } catch (error) {
    throw new UserError(`chargingFunctions: TLS for ${peer.address}: ${messageOf(error)}`);
  }
}
