import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { createSecureContext, type ConnectionOptions } from 'node:tls';

import { APPLICATION } from '../diameter/dictionary.js';
import type { PeerOptions } from '../diameter/peer.js';
import { messageOf, UserError } from '../support/errors.js';
import type { DiameterSettings, PeerSettings } from './settings.js';

export function peerOptionsOf(peer: PeerSettings, diameter: DiameterSettings): PeerOptions {
  const { originRealm, answerTimeout, watchdogInterval, reconnectInterval } = diameter;
  const originHost = diameter.originHost ?? `${hostname().replace(/\..*/, '')}.${originRealm}`;
  const host = peer.host.replace(/^\[(.*)\]$/, '$1');
  return {
    host,
    port: peer.port ?? (peer.tls ? 5868 : 3868),
    tls: peer.tls ? tlsOptionsOf(peer, host) : undefined,
    origin: { 'Origin-Host': originHost, 'Origin-Realm': originRealm },
    application: peer.kind === 'ccf' ? APPLICATION.accounting : APPLICATION.creditControl,
    answerTimeout,
    watchdogInterval,
    reconnectInterval,
  };
}

function tlsOptionsOf(peer: PeerSettings, host: string): ConnectionOptions {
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
