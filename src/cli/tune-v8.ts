import { setFlagsFromString } from 'node:v8';

/** For a process that turns over batches all day. */
export function tuneV8(): void {
  // On a large machine garbage would grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=100');
  // A batch's objects outlive one collection, which would have all later ones made as old.
  setFlagsFromString('--no-allocation-site-pretenuring');
}
