import type { KafkaSettings } from '../../ingest/kafka/settings.js';
import { createKafka } from '../../ingest/kafka/kafkajs/client.js';
import type { Session } from '../../correlation/session.js';
import type { FlowName } from '../../simulation/mixes.js';
import { Simulation } from '../../simulation/simulation.js';
import { UserError } from '../../support/errors.js';
import { sleep } from '../../support/loop.js';

const BEGAN_AGO_MS = 20 * 60_000;
const DELIVERED_WITHIN_MS = 120_000;
const POLL_MS = 200;

/** A relayed call goes unanswered now and then, and a sample should show a charge. */
function answeredCalls(flows: readonly FlowName[]): Simulation {
  const startAt = Date.now() - BEGAN_AGO_MS;
  for (let seed = 1; ; seed++) {
    const calls = new Simulation({ calls: flows.length, flows, seed, startAt, meanTalkMs: 60_000 });
    if ([...calls.calls()].every(({ flow, durationMs }) => durationMs > 0 || flow !== 'relayed'))
      return calls;
  }
}

/** Makes calls as a network would, and reads their sessions as a billing system would. */
export class SampleCalls {
  constructor(
    private readonly httpUrl: string,
    private readonly kafka: KafkaSettings,
    private readonly signal: AbortSignal,
  ) {}

  /** One call of each flow. Resolves once a charging function has taken them all. */
  async make(flows: readonly FlowName[]): Promise<{ events: number; sessions: Session[] }> {
    const calls = answeredCalls(flows);
    const messages = [...calls].map(({ callId, json }) => ({ key: callId, value: json }));
    await (this.kafka.brokers.length > 0 ? this.publish(messages) : this.post(messages));

    const sessions = [];
    for (const { callIds } of calls.calls()) sessions.push(await this.delivered(callIds[0] ?? ''));
    return { events: messages.length, sessions };
  }

  private async publish(messages: { key: string; value: string }[]): Promise<void> {
    const producer = createKafka(this.kafka).producer({ retry: { retries: 8 } });
    try {
      await producer.connect();
      await producer.send({ topic: this.kafka.topic, messages });
    } finally {
      await producer.disconnect();
    }
  }

  private async post(messages: { value: string }[]): Promise<void> {
    const body = messages.map(({ value }) => value).join('\n');
    await this.request('/v1/events', { method: 'POST', body });
  }

  private async delivered(callId: string): Promise<Session> {
    const path = `/v1/sessions?callId=${encodeURIComponent(callId)}`;
    for (const deadline = Date.now() + DELIVERED_WITHIN_MS; Date.now() < deadline;) {
      const { items } = (await this.request(path)) as { items: Session[] };
      if (items[0]?.ccf.delivery?.state === 'delivered') return items[0];
      await sleep(POLL_MS, this.signal);
    }
    throw new UserError(`The sample call ${callId} did not reach a charging function.`);
  }

  private async request(path: string, init: RequestInit = {}): Promise<unknown> {
    const response = await fetch(this.httpUrl + path, { ...init, signal: this.signal });
    if (response.ok) return response.json();
    throw new UserError(`${path} gave ${response.status}: ${await response.text()}`);
  }
}
