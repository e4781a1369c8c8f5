// SASL OAUTHBEARER (RFC 7628), with a token from a file or by client credentials (RFC 6749 §4.4).
import { readFile } from 'node:fs/promises';

import kafkajs, { type Mechanism } from 'kafkajs';
import { z } from 'zod';

import { messageOf } from '../support/errors.js';
import type { KafkaSettings } from './settings.js';

interface Token {
  readonly value: string;
  readonly renewAt: number;
}

const ANSWER_WITHIN_MS = 5000;
/** A broker ends a connection when its token expires, so a new one must have time left. */
const USED_SHARE_OF_LIFE = 0.5;
/** For a server that does not say how long its tokens last. */
const DEFAULT_LIFE_SECONDS = 60;
const SEPARATOR = '\x01';
/** RFC 7628 §3.1: anything else could end the field. */
const TOKEN = /^[\x21-\x7e]+$/;

const grantSchema = z.object({
  access_token: z.string(),
  expires_in: z.coerce.number().positive().catch(DEFAULT_LIFE_SECONDS),
});

/** A process opens many connections, and they share one token. */
const grants = new Map<string, Promise<Token>>();

/** kafkajs's own takes a broker's refusal for a success, and so never says why. */
export function oauthBearer(settings: KafkaSettings): Mechanism {
  const { oauthTokenUrl, oauthClientId, oauthScope, oauthExtensions } = settings;
  const key = JSON.stringify([oauthTokenUrl, oauthClientId, oauthScope]);
  return {
    mechanism: 'oauthbearer',
    authenticationProvider: ({ saslAuthenticate }) => ({
      async authenticate() {
        const token = await tokenOf(settings, key);
        if (!TOKEN.test(token)) throw new Error('the OAuth token is empty, or is not one word');
        const fields = ['n,,', `auth=Bearer ${token}`, ...oauthExtensions, SEPARATOR];
        const message = Buffer.from(`size${fields.join(SEPARATOR)}`);
        message.writeInt32BE(message.length - 4);
        const refusal = await saslAuthenticate({
          request: { encode: () => message },
          response: { decode: (bytes) => bytes, parse: (bytes) => bytes.toString('utf8', 4) },
        });
        if (!refusal) return;
        grants.delete(key);
        throw new kafkajs.KafkaJSNonRetriableError(
          `the broker refuses the OAuth token: ${refusal}`,
        );
      },
    }),
  };
}

async function tokenOf(settings: KafkaSettings, key: string): Promise<string> {
  const { oauthTokenFile: file, oauthTokenUrl: url = '' } = settings;
  try {
    // Whatever wrote the file renews it.
    if (file) return (await readFile(file, 'utf8')).trim();
    const earlier = grants.get(key);
    const token = await earlier;
    if (token && token.renewAt > Date.now()) return token.value;
    const current = grants.get(key);
    const grant = current && current !== earlier ? current : requestToken(url, settings);
    grants.set(key, grant);
    return (await grant).value;
  } catch (error) {
    grants.delete(key);
    const { cause = error } = error as Error;
    throw new kafkajs.KafkaJSNonRetriableError(
      `cannot get an OAuth token from ${file ?? url}: ${messageOf(cause)}`,
    );
  }
}

async function requestToken(url: string, settings: KafkaSettings): Promise<Token> {
  const { oauthClientId: id = '', oauthClientSecret: secret = '', oauthScope: scope } = settings;
  // §2.3.1
  const login = Buffer.from([id, secret].map(encodeURIComponent).join(':')).toString('base64');
  const response = await fetch(url, {
    method: 'POST',
    headers: { Authorization: `Basic ${login}`, Accept: 'application/json' },
    body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
    redirect: 'manual',
    signal: AbortSignal.timeout(ANSWER_WITHIN_MS),
  });
  const body: unknown = await response.json().catch(() => null);
  const { data: grant } = grantSchema.safeParse(body);
  if (response.ok && grant) {
    const usedMs = grant.expires_in * 1000 * USED_SHARE_OF_LIFE;
    return { value: grant.access_token, renewAt: Date.now() + usedMs };
  }
  // §5.2. Only the code is passed on, since the rest may quote the request.
  const { data } = z.object({ error: z.string().regex(/^\w{1,64}$/) }).safeParse(body);
  throw new Error(`it answers ${response.status} with ${data?.error ?? 'no access_token'}`);
}
