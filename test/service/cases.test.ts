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
  let service: Service;
  let sessions: any[];

  beforeAll(async () => {
    service = await Service.start(kafkaEnvironment());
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

  it('have the same hops in the views as in the API', async () => {
    const time = (text: string | null) => text && new Date(text);
    const byId = sessions.toSorted((a, b) => (a.id < b.id ? -1 : 1));
    expect(await service.sql('SELECT id, hops FROM charging.sessions ORDER BY id')).toEqual(
      byId.map(({ id, hops }) => ({ id, hops })),
    );
    expect(await service.sql('SELECT * FROM charging.hops ORDER BY session_id, position')).toEqual(
      byId.flatMap(({ id, hops }) =>
        hops.map((hop: any, at: number) => ({
          session_id: id,
          position: at + 1,
          node: hop.node,
          call_id: hop.callId,
          role: hop.role,
          started_at: time(hop.startedAt),
          answered_at: time(hop.answeredAt),
          ended_at: time(hop.endedAt),
          icids: hop.icids,
          orig_ioi: hop.origIoi,
          term_ioi: hop.termIoi,
        })),
      ),
    );
  });
});
