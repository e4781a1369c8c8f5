export interface WatchdogActions {
  /** Sends a Device-Watchdog-Request, and resolves on its answer. */
  probe(): Promise<unknown>;
  failOver(): void;
  failBack(): void;
  close(): void;
}

const MAX_JITTER_MS = 2000;

/** RFC 3539 §3.4.1: one silent interval earns a probe, a second a failover, a third the end. */
export class Watchdog {
  private timer: NodeJS.Timeout | undefined;
  private probing = false;
  private suspect = false;

  constructor(
    private readonly intervalMs: number,
    private readonly actions: WatchdogActions,
  ) {
    this.arm();
  }

  /** Any message from the peer shows that it lives. */
  heard(): void {
    this.timer?.refresh();
    if (this.suspect) this.actions.failBack();
    this.suspect = false;
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private arm(): void {
    const jitter = Math.min(MAX_JITTER_MS, this.intervalMs / 3) * (2 * Math.random() - 1);
    this.timer = setTimeout(() => this.expire(), this.intervalMs + jitter);
  }

  private expire(): void {
    if (this.suspect) {
      this.actions.close();
      return;
    }
    this.arm();
    if (this.probing) {
      this.suspect = true;
      this.actions.failOver();
    } else {
      this.probing = true;
      // It fails only when the connection has closed, which stops the watchdog.
      this.actions.probe().then(
        () => (this.probing = false),
        () => undefined,
      );
    }
  }
}
