import { expect, it } from '@jest/globals';

import { BatchParser } from '../../../../src/ingest/batch/batch-parser.js';
import { parseBatch } from '../../../../src/ingest/batch/parse-batch.js';
import { caseLines, caseNames } from '../../../support/cases.js';

const record = (text: string, more = {}) => ({
  origin: 'test',
  bytes: Buffer.from(text),
  defaults: { time: null },
  ...more,
});

/** What passes between threads belongs to another realm than Jest's. */
const plain = (batch: object) =>
  JSON.parse(JSON.stringify(Object.values(batch).map((part) => (part.entries ? [...part] : part))));

it('a batch reads the same in the second thread, with its defaults and rejects', async () => {
  const lines = [...caseNames, ...caseNames].flatMap(caseLines);
  const bare = 'INVITE sip:a@b SIP/2.0\r\nCall-ID: bare\r\nCSeq: 1 INVITE\r\nX-CID: c\r\n\r\n';
  const records = [
    record('not an event'),
    ...lines.map((line) => record(line)),
    record(bare, { defaults: { time: 1e12 } }),
    record(bare, { defaults: { time: 2e12, node: 'named', source: '192.0.2.1:5060' } }),
    record(lines[0]!, { rejection: { code: 'too-large', reason: 'it was cut' } }),
  ];
  const expected = parseBatch(records, { joinHeaders: ['x-cid'], keepHeaders: [] });
  expect(records.length).toBeGreaterThan(1000);
  expect([...expected.rejections.keys()]).toEqual([0, records.length - 1]);
  expect(
    plain(await new BatchParser({ joinHeaders: ['x-cid'], keepHeaders: [] }).parse(records)),
  ).toEqual(plain(expected));
});
