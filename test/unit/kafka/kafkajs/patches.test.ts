import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';

import { describe, expect, it } from '@jest/globals';

import { PATCHED_VERSION } from '../../../../src/kafka/kafkajs/patches.js';

const manifestOf = (folder: string) => JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));

describe('kafkajs', () => {
  it('is the very version that is patched: before an upgrade, check each file of kafkajs/', () => {
    expect(manifestOf('.').dependencies.kafkajs).toBe(PATCHED_VERSION);
    expect(manifestOf('node_modules/kafkajs').version).toBe(PATCHED_VERSION);
  });

  it('has its internals used in one folder only', () => {
    const users = readdirSync('src', { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts'))
      .filter((file) => readFileSync(`src/${file}`, 'utf8').match(/kafkajs\/src|patches\.js/));
    expect([...new Set(users.map(dirname))]).toEqual(['kafka/kafkajs']);
  });
});
