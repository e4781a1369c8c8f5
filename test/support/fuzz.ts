import { Random } from '../../src/simulation/random.js';

/** Without this a run is a fixed, quick one. With it, it goes on for that much CPU time. */
const SECONDS = Number(process.env.FUZZ_SECONDS ?? 0);
/** To repeat a run that has failed. */
const FIRST_RUN = Number(process.env.FUZZ_FROM ?? 0);
const SEED = process.env.FUZZ_SEED ?? '1';

const MAX_INPUT_BYTES = 60_000;
const MAX_ALLOCATED_BYTES = 256 * 1024 * 1024;
/** Hundreds of times the usual, and held only in a long run. */
const MAX_CPU_MS = 500;

const EDGES = ['00', '01', '7f', '80', 'ff', '0000', 'ffff', '7fffffff', 'ffffffff', 'ffffffff07'];
const MARKS = [...' \t"\\<>;,=:@%[-', '\r\n', '\r\n\r\n', '\n ', '9'.repeat(22), '__proto__'];
const TOKENS = [
  ...EDGES.map((hex) => Buffer.from(hex, 'hex')),
  ...MARKS.map((m) => Buffer.from(m)),
];

export const oneOf = <T>(random: Random, items: readonly T[]) =>
  items[random.between(0, items.length - 1)]!;

/** The bytes with a few changes. `others` give parts to splice in. */
export function mutated(random: Random, original: Buffer, others: readonly Buffer[]): Buffer {
  let bytes = original;
  for (let changes = random.delay(1, 6); changes > 0; changes--) {
    // Binary formats keep their lengths near the start.
    const at = random[random.between(0, 3) ? 'between' : 'delay'](0, bytes.length);
    const span = random.delay(1, 100);
    const replace = (length: number, part: Buffer) =>
      Buffer.concat([bytes.subarray(0, at), part, bytes.subarray(at + length)]);
    const [token, other] = [oneOf(random, TOKENS), oneOf(random, others)];
    const from = random.between(0, other.length);
    const repeated = (part: Buffer) =>
      part.length ? Buffer.alloc(part.length * random.delay(2, 20_000 / part.length), part) : part;
    bytes = oneOf(random, [
      () => replace(1, Buffer.of((bytes[at] ?? 0) ^ (1 << random.between(0, 7)))),
      () => replace(1, Buffer.of(random.between(0, 255))),
      () => replace(token.length, token),
      () => replace(0, token),
      () => replace(span, Buffer.alloc(0)),
      () => replace(0, other.subarray(from, from + span)),
      () => replace(0, repeated(random.between(0, 1) ? token : bytes.subarray(at, at + span))),
      () => (random.between(0, 3) ? bytes : bytes.subarray(0, at)),
    ])().subarray(0, MAX_INPUT_BYTES);
  }
  return bytes;
}

const cpuMs = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000;

/** Gives each kind of fault once, with the number of the run that makes it again. */
export async function fuzz(runs: number, check: (random: Random) => unknown): Promise<string[]> {
  const faults = new Map<string, string>();
  const end = cpuMs() + SECONDS * 1000;
  let run = 0;
  for (; SECONDS ? cpuMs() < end : run < runs; run++) {
    const [began, before] = [cpuMs(), process.memoryUsage().arrayBuffers];
    try {
      await check(new Random(`${SEED}/${FIRST_RUN + run}`));
      const [ms, bytes] = [cpuMs() - began, process.memoryUsage().arrayBuffers - before];
      if (bytes > MAX_ALLOCATED_BYTES) throw new Error(`it allocated ${bytes} bytes`);
      if (SECONDS && run > 100 && ms > MAX_CPU_MS) throw new Error(`it took ${Math.round(ms)} ms`);
    } catch (error) {
      const stack = String((error as Error).stack).split('\n');
      const kind = stack[0]!.slice(0, 40).replace(/\d+/g, '');
      if (!faults.has(kind))
        faults.set(kind, `run ${FIRST_RUN + run}: ${stack.slice(0, 12).join('\n').slice(0, 900)}`);
    }
  }
  if (SECONDS) process.stderr.write(`${run} inputs in ${SECONDS} s\n`);
  return [...faults.values()];
}
