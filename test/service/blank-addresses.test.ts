import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { expect, it } from '@jest/globals';

import { caseLines } from '../support/cases.js';
import { runHopledger } from '../support/hopledger.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';

const events = caseLines('relay-named-in-header').map((line) =>
  JSON.stringify({ ...JSON.parse(line), source: '[::]:5060', destination: '[::]:5060' }),
);
const warningsIn = (text: string) =>
  text.split('\n').filter((line) => line.includes('0.0.0.0 or ::'));

it('correlate joins a relayed call by its header if its node gives no real address, and warns once', async () => {
  const file = join(await scratchFolder(), 'events.jsonl');
  await writeFile(file, events.join('\n'));
  const { stdout, stderr } = await runHopledger(['correlate', file]);
  expect(JSON.parse(stdout).charges).toHaveLength(1);
  expect(warningsIn(stderr)).toEqual([expect.stringMatching(/^tap: /)]);
});

it('the service does the same, over several batches', async () => {
  const service = await Service.start();
  for (const event of events) await service.post([event]);
  await service.settledSessions(1);
  expect(await service.stop()).toBe(0);
  expect(warningsIn(service.log).map((line) => JSON.parse(line).node)).toEqual(['tap']);
});
