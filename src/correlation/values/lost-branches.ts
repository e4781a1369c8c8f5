import { isFailure, isSuccess, topBranch, type Sighting } from '../legs/sighting.js';
import { groupBy } from '../support/lists.js';

/**
 * In an answered call, the Via branches that failed, or got no 2xx while a sibling did. The
 * carrier behind such a branch is not paid. `requests` come nearest the caller first.
 */
export function lostBranches(
  requests: readonly Sighting[],
  responses: readonly Sighting[],
): Set<string> {
  const answers = responses.filter(isSuccess);
  const lost = new Set(responses.filter(isFailure).map(topBranch));
  if (lost.size > 0) for (const answer of answers) lost.delete(topBranch(answer));

  const isAnswered = (request: Sighting): boolean =>
    answers.some(({ branches }) => branches.includes(topBranch(request)));
  if (!requests.every(isAnswered)) {
    const carried = new Set(answers.flatMap(({ branches }) => branches));
    // Siblings have one parent branch. The legs that a B2BUA starts have none, and are siblings
    // of each other, but not of the caller's own.
    const callersChain = requests[0]?.branches.at(-1);
    const forks = groupBy([...requests, ...answers].flatMap(forkingsOf), ([, parent]) => parent);
    for (const siblings of forks.values()) {
      const branches = siblings
        .map(([branch]) => branch)
        .filter((branch) => branch !== callersChain);
      if (!branches.some((branch) => carried.has(branch))) continue;
      for (const branch of branches) if (!carried.has(branch)) lost.add(branch);
    }
  }
  return lost;
}

/** Each branch of a message, with the branch that it was made from. */
function forkingsOf({ branches }: Sighting): [branch: string, parent: string][] {
  return branches.map((branch, at) => [branch, branches[at + 1] ?? '']);
}
