import { split } from './syntax.js';

// Each message has several entries, and `test` finds a place without making an array.
const BEFORE_BRANCH = /;\s*branch\s*=\s*(?=[^;\s])/gi;
const BRANCH = /[^;\s]+/y;

/**
 * Adds the branch of each entry of a Via header to `branches`, top first (RFC 3261 §20.42). An
 * entry without one, as RFC 2543 allowed, is known by its sent-by address.
 */
export function addViaBranches(via: string, branches: string[]): void {
  if (via.includes(',')) for (const entry of split(via, ',')) branches.push(branchOf(entry));
  else branches.push(branchOf(via));
}

function branchOf(entry: string): string {
  BEFORE_BRANCH.lastIndex = 0;
  if (!BEFORE_BRANCH.test(entry)) return entry.split(';', 1).join();
  BRANCH.lastIndex = BEFORE_BRANCH.lastIndex;
  BRANCH.test(entry);
  return entry.slice(BEFORE_BRANCH.lastIndex, BRANCH.lastIndex);
}
