/** Resolves on Ctrl-C or SIGTERM. Further signals are ignored: npm passes on a second Ctrl-C. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    process.on('SIGINT', () => resolve()).on('SIGTERM', () => resolve());
  });
}
