/** Resolves on Ctrl-C or SIGTERM. Further signals are ignored: npm passes on a second Ctrl-C. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    process.on('SIGINT', () => resolve()).on('SIGTERM', () => resolve());
  });
}

/** The same, for work that can be aborted. */
export function abortOnStop(): AbortSignal {
  const stop = new AbortController();
  void stopSignal().then(() => stop.abort());
  return stop.signal;
}
