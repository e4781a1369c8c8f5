import type { KafkaSettings } from '../../kafka/settings.js';
import { createKafka } from '../../kafka/index.js';
import type { Session } from '../../correlation/session.js';
import type { FlowName } from '../../simulation/mixes.js';
import { Simulation } from '../../simulation/simulation.js';
import { UserError } from '../../support/errors.js';
import { sleep } from '../../support/loop.js';

const BEGAN_AGO_MS = 20 * 60_000;
const TALK_MS = [10_000, 180_000] as const;
const DELIVERED_WITHIN_MS = 120_000;
const POLL_MS = 200;

/** Makes calls as a network would, and reads their sessions as a billing system would. */
export class SampleCalls {
  constructor(
    private readonly httpUrl: string,
    private readonly kafka: KafkaSettings,
    private readonly signal: AbortSignal,
  ) {}

  /** One call of each flow. Resolves once a charging function has taken them all. */
  async make(flows: readonly FlowName[]): Promise<{ events: number; sessions: Session[] }> {
    const startAt = Date.now() - BEGAN_AGO_MS;
    const calls = new Simulation({ calls: flows.length, flows, startAt, talkMs: TALK_MS });
    const messages = [...calls].map(({ callId, json }) => ({ key: callId, value: json }));
    await (this.kafka.brokers.length > 0 ? this.publish(messages) : this.post(messages));

    const sessions = [];
    for (const { callIds } of calls.calls()) sessions.push(await this.delivered(callIds));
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

  private async delivered([callId = '', ...others]: readonly string[]): Promise<Session> {
    const path = `/v1/sessions?callId=${encodeURIComponent(callId)}`;
    for (const deadline = Date.now() + DELIVERED_WITHIN_MS; Date.now() < deadline;) {
      const [session] = ((await this.request(path)) as { items: Session[] }).items;
      const isWhole = others.every((other) => session?.callIds.includes(other));
      if (isWhole && session?.ccf.delivery?.state === 'delivered') return session;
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
