import { expect, it } from '@jest/globals';

import { kafkaSettings } from '../../../src/kafka/settings.js';

const oauth = { saslMechanism: 'oauthbearer' };
const client = {
  oauthTokenUrl: 'https://127.0.0.1/token',
  oauthClientId: 'a',
  oauthClientSecret: 'b',
};

it.each([
  [oauth, /either oauthTokenFile or oauthTokenUrl/],
  [{ oauthTokenFile: 'token' }, /either oauthTokenFile or oauthTokenUrl/],
  [{ ...oauth, ...client, oauthTokenFile: 'token' }, /either oauthTokenFile or oauthTokenUrl/],
  [{ ...oauth, ...client, oauthClientSecret: undefined }, /go together/],
  [{ ...oauth, ...client, oauthTokenUrl: 'https://a:b@127.0.0.1/' }, /no password in it/],
  [{ ...oauth, ...client, oauthExtensions: ['a=b\x01auth=c'] }, /name=value/],
])('OAuth is refused with %j', (settings, cause) => {
  expect(kafkaSettings.safeParse(settings).error?.issues[0]?.message).toMatch(cause);
});
