import type { Ledger } from './ledger.js';

interface Probe {
  readonly callId: string;
  readonly dueAt: number;
}

/** Times the first event of some calls, from when it was due to be sent until HTTP shows it. */
export class Probes {
  readonly latencies: number[] = [];
  private readonly waiting = new Set<Probe>();

  constructor(
    private readonly ledger: Ledger,
    private readonly url: string,
  ) {}

  add(probe: Probe): void {
    this.waiting.add(probe);
  }

  get allShown(): boolean {
    return this.waiting.size === 0;
  }

  /** Asks only for what has been stored, and no further than a miss, so as not to load the service. */
  async poll(): Promise<void> {
    if (this.allShown) return;
    const waiting = [...this.waiting];
    const { rows } = await this.ledger.sql.query<{ key: string }>(
      'SELECT key FROM ledger.legs WHERE key = ANY ($1)',
      [waiting.map(({ callId }) => callId)],
    );
    for (const probe of waiting) {
      if (!rows.some(({ key }) => key === probe.callId)) continue;
      const query = new URLSearchParams({ callId: probe.callId }).toString();
      const response = await fetch(`${this.url}/v1/sessions?${query}`);
      if (!response.ok) throw new Error(`a look-up gave ${await response.text()}`);
      if (((await response.json()) as { items: unknown[] }).items.length === 0) return;
      this.latencies.push(performance.now() - probe.dueAt);
      this.waiting.delete(probe);
    }
  }
}
