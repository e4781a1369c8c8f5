import { setFlagsFromString } from 'node:v8';

/** For a process that turns over batches all day. */
export function tuneV8(): void {
  // On a large machine garbage would grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=60');
  // A batch's objects outlive one collection, which would have all later ones made as old.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Waking the helper threads costs more than the small collections that they would share.
  setFlagsFromString('--no-parallel-scavenge');
  // The rules are many small callbacks. Inlining them all doubles the compiler's work for no gain.
  setFlagsFromString('--no-turbo-inline-array-builtins');
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
}
