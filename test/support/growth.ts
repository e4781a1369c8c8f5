const SHORT = 256;
const FACTOR = 64;
/** For each character, a long input costs a quadratic parser FACTOR times what a short one does. */
const ALLOWED = 8;

/** The CPU time of one run. A busy machine makes a process wait, and waiting is not counted. */
function cpuMicroseconds(run: () => void, atLeast: number): number {
  const start = process.cpuUsage();
  for (let runs = 1; ; runs++) {
    run();
    const { user, system } = process.cpuUsage(start);
    if (user + system >= atLeast) return (user + system) / runs;
  }
}

/**
 * Whether one long input costs about as much as short ones of the same total length. Only a ratio
 * counts, never a time, and a bad one must come back in each of several longer measurements.
 */
export function growsLinearly(parse: (text: string) => unknown, input: (length: number) => string) {
  const short = input(SHORT);
  const long = input(SHORT * FACTOR);
  const parseShort = () => {
    for (let run = 0; run < FACTOR; run++) parse(short);
  };
  return [0, 1000, 10_000, 50_000, 200_000].some(
    (atLeast) =>
      cpuMicroseconds(() => parse(long), atLeast) < ALLOWED * cpuMicroseconds(parseShort, atLeast),
  );
}
