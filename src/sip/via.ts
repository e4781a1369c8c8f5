import { split } from './syntax.js';

const BRANCH = /;\s*branch\s*=\s*([^;\s]+)/i;

/**
 * Adds the branch of each entry of a Via header to `branches`, top first (RFC 3261 §20.42). An
 * entry without one, as RFC 2543 allowed, is known by its sent-by address.
 */
export function addViaBranches(via: string, branches: string[]): void {
  for (const entry of via.includes(',') ? split(via, ',') : [via]) {
    branches.push(BRANCH.exec(entry)?.[1] ?? entry.split(';', 1).join());
  }
}
