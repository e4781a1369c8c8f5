import { beforeAll, expect, it } from '@jest/globals';

import { caseLines, caseNames, expectCaseResults } from '../support/cases.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';

describeWithKafka('the call flows, through Kafka and over all partitions', () => {
  const lines = caseNames.flatMap(caseLines);
  const expected = correlate(lines);
  let sessions: any[];

  beforeAll(async () => {
    const service = await Service.start(kafkaEnvironment());
    await publish(service.env, lines);
    await eventually(async () => {
      const [{ read }] = await service.sql(
        'SELECT sum(next_offset)::integer AS read FROM ledger.kafka_offsets',
      );
      expect(read).toBe(lines.length);
    });
    sessions = await service.settledSessions(expected.length);
  });

  it.each(caseNames)('%s gives its right sessions', (name) => {
    const ids = correlate(caseLines(name)).map(({ id }) => id);
    expectCaseResults(
      name,
      ids.map((id) => sessions.find((session) => session.id === id)),
    );
  });

  it('agree with correlating in memory, to the last field', () => {
    const byId = (list: any[]) =>
      Object.fromEntries(list.map((session) => [session.id, { ...session, revision: 1 }]));
    expect(byId(sessions)).toEqual(byId(expected));
  });
});
