/** A condition variable: loops wait on it for something to change, and then check again. */
export class Condition {
  private readonly waiters = new Set<() => void>();

  /** Resolves at the next `notify`, or after that long. */
  wait(withinMs = Infinity): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiters.delete(wake);
        resolve();
      };
      const timer = withinMs === Infinity ? undefined : setTimeout(wake, withinMs);
      this.waiters.add(wake);
    });
  }

  notify(): void {
    for (const wake of this.waiters) wake();
  }
}
