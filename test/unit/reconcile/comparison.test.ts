import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { FileCalls, LedgerCalls } from '../../../src/reconcile/calls.js';
import { callsOf, type SessionFacts } from '../../../src/reconcile/ledger-calls.js';
import { compare, type Terms } from '../../../src/reconcile/matching/comparison.js';
import { differencesCsv, linesOf, summaryOf } from '../../../src/reconcile/report.js';

const T0 = Date.parse('2026-03-02T10:00:00Z');
const HOUR = 3600;

/** Times are in seconds from T0. */
interface Call {
  at: number;
  seconds: number;
  to: string;
  from?: string;
  callId?: string;
  ring?: number;
  isRepeatedHour?: boolean;
  session?: Partial<SessionFacts>;
}

const iso = (seconds: number) => new Date(T0 + seconds * 1000).toISOString();

/** Irregular in time, ringing and length. */
const traffic = (count: number, pause = 40): Call[] =>
  Array.from({ length: count }, (_, n) => ({
    at: n * pause + ((n * n * 7) % 23) + (n % 10) / 10,
    seconds: 5 + ((n * 37) % 200) + (n % 7) / 7,
    ring: 1 + ((n * 5) % 17),
    to: `+1202555${1000 + (n % 13)}`,
  }));

const shifted = (calls: Call[], by: (call: Call) => number) =>
  calls.map((call) => ({ ...call, at: call.at + by(call) }));

function run(
  files: Call[][],
  calls: Call[],
  options: Partial<Terms> & { account?: string; isFromSwitch?: boolean; step?: number } = {},
) {
  const { account, isFromSwitch = false, step = 1 } = options;
  const byPart = account !== undefined && !isFromSwitch;
  const ledger = new LedgerCalls();
  for (const [
    n,
    { at, seconds, to, from = '101', callId = `c${n}`, ring = 0, session },
  ] of calls.entries()) {
    const facts: SessionFacts = {
      id: `s${n}`,
      method: 'INVITE',
      kind: 'call',
      callIds: ['other', callId],
      account: null,
      charges: [],
      startedAt: iso(at - ring),
      answeredAt: iso(at),
      durationMs: Math.round(seconds * 1000),
      callingParty: `sip:${from}@a`,
      calledParty: `sip:${to}@b`,
      ...session,
    };
    for (const call of callsOf(facts, { account, byPart })) ledger.add(call);
  }
  const read = files.map((rows) => {
    const file = new FileCalls('f.csv', 'CSV', isFromSwitch, false);
    file.resolutionMs = step * 1000;
    for (const { at, seconds, to, from = '', callId = '', isRepeatedHour = false } of rows) {
      const [time, durationMs] = [
        T0 + Math.floor(at / step) * step * 1000,
        Math.floor(seconds) * 1000,
      ];
      file.cover(time, durationMs);
      file.add({
        line: ++file.rows,
        time,
        durationMs,
        calling: from,
        called: to,
        callId,
        isOptional: durationMs === 0,
        isRepeatedHour,
      });
    }
    return file;
  });
  const steps = compare(read, ledger, { toleranceMs: 1000, byPart, ...options });
  let last = steps.next();
  while (!last.done) last = steps.next();
  const summary = summaryOf(last.value);
  const { matched, differing, onlyInFile, onlyInLedger } = summary;
  const csv = [...differencesCsv(last.value)].join('').split('\r\n').slice(1, -1);
  return {
    ...summary,
    counts: [matched, differing, onlyInFile, onlyInLedger],
    csv,
    text: linesOf(summary).join('\n'),
  };
}

describe('the clock', () => {
  const calls = traffic(60);

  it.each([0, HOUR, -5 * HOUR, 5.75 * HOUR, 37, -2 * HOUR - 143])(
    'is found to be %i s ahead, by starts or answers',
    (by) => {
      for (const rows of [shifted(calls, () => by), shifted(calls, ({ ring = 0 }) => by - ring)])
        expect(run([rows], calls)).toMatchObject({
          counts: [60, 0, 0, 0],
          clockOffsetMs: by * 1000,
        });
    },
  );

  it('is found from times in whole minutes, and from rows without numbers', () => {
    const rows = shifted(calls, () => HOUR);
    const found = { counts: [60, 0, 0, 0], clockOffsetMs: 3_600_000 };
    expect(run([rows], calls, { step: 60 })).toMatchObject(found);
    expect(run([rows.map((row) => ({ ...row, to: '' }))], calls)).toMatchObject(found);
  });

  it.each([HOUR, -HOUR])('may change by %i s within a file', (change) => {
    const day = traffic(3000, 20);
    const result = run([shifted(day, ({ at }) => 2 * HOUR + (at > 40_000 ? change : 0))], day);
    expect(result.counts).toEqual([3000, 0, 0, 0]);
    expect(result.files[0]?.clockChanges.map(({ clockOffsetMs }) => clockOffsetMs / 1000)).toEqual([
      2 * HOUR,
      2 * HOUR + change,
    ]);
    expect(result.text).toContain('summer time');
  });

  it('stands still in a named zone, where a row in the hour that comes twice may be of either', () => {
    const night = traffic(400);
    const rows = night.map((call) => ({
      ...call,
      at: call.at - (Math.floor(call.at / HOUR) === 2 ? HOUR : 0),
      isRepeatedHour: call.at >= HOUR && call.at < 3 * HOUR,
    }));
    expect(run([rows], night)).toMatchObject({
      counts: [400, 0, 0, 0],
      files: [{ clockChanges: [] }],
    });
  });

  it('is found where one number has all the calls, and an invoice rounds them', () => {
    const busy = traffic(3000, 1).map((call) => ({ ...call, to: '+18005550100' }));
    const rows = busy.map((call) => ({
      ...call,
      at: call.at - 5 * HOUR,
      seconds: Math.ceil(call.seconds / 60) * 60,
    }));
    const result = run([rows], busy);
    expect(result).toMatchObject({
      onlyInFile: 0,
      onlyInLedger: 0,
      clockOffsetMs: -18_000_000,
      rounding: { rule: '60/60' },
    });
    // Calls of one caller within the same second or two cannot all be told apart.
    expect(result.rounding?.calls).toBeGreaterThan(0.98 * result.differing);
  });

  it('does not change for one row that is an hour out', () => {
    const rows = shifted(calls, (call) => (call === calls[59] ? HOUR : 0));
    expect(run([rows], calls).counts).toEqual([59, 0, 1, 1]);
  });

  it('is each file’s own', () => {
    const result = run([calls.slice(0, 40), shifted(calls.slice(40), () => HOUR)], calls);
    expect(result.counts).toEqual([60, 0, 0, 0]);
    expect(result.files.map(({ clockOffsetMs }) => clockOffsetMs)).toEqual([0, 3_600_000]);
  });

  it('is not made up from one call, but may be given', () => {
    const one = calls.slice(0, 1);
    const rows = shifted(one, () => 200);
    expect(run([rows], one)).toMatchObject({
      counts: [0, 0, 1, 1],
      text: expect.stringContaining('--offset'),
    });
    expect(run([rows], one, { offsetMs: 200_000 }).counts).toEqual([1, 0, 0, 0]);
  });
});

describe('matching', () => {
  it('finds exactly the faults that were made, in any order of rows', () => {
    const calls = traffic(40);
    const faults = fc.array(
      fc.constantFrom('none', 'none', 'none', 'longer', 'lost', 'twice', 'unknown'),
      { minLength: 40, maxLength: 40 },
    );
    fc.assert(
      fc.property(
        faults,
        fc.integer({ min: -12, max: 12 }),
        fc.boolean(),
        (made, hours, isReversed) => {
          const faultOf = (n: number) => (n % 39 === 0 ? 'none' : made[n]);
          const rows = calls.flatMap((call, n) => {
            if (faultOf(n) === 'longer') return [{ ...call, seconds: call.seconds + 3 }];
            return faultOf(n) === 'lost' ? [] : faultOf(n) === 'twice' ? [call, call] : [call];
          });
          const count = (...kinds: string[]) =>
            calls.filter((_, n) => kinds.includes(faultOf(n) ?? '')).length;
          const result = run(
            [shifted(isReversed ? rows.reverse() : rows, () => hours * HOUR)],
            calls.filter((_, n) => faultOf(n) !== 'unknown'),
          );
          const { onlyInLedger, notCompared } = result;
          expect(result.counts.slice(0, 3)).toEqual([
            count('none', 'twice'),
            count('longer'),
            count('twice', 'unknown'),
          ]);
          expect([onlyInLedger, notCompared.outsidePeriod]).toEqual([count('lost'), 0]);
        },
      ),
      { seed: 1, numRuns: 40 },
    );
  });

  it('moves a pair where that lets one more agree', () => {
    const call = (seconds: number) => ({ at: 0, seconds, to: '123' });
    expect(run([[call(11), call(10)]], [call(10.6), call(11.9)]).counts).toEqual([2, 0, 0, 0]);
  });

  it('tells calls to one number apart by their callers', () => {
    const call = (from: string, seconds: number) => ({ at: 0, seconds, from, to: '123' });
    const { csv } = run([[call('101', 30)]], [call('102', 30), call('101', 60)]);
    expect(csv.map((row) => row.split(',', 2).join())).toEqual([
      '"differing","s1"',
      '"onlyInLedger","s0"',
    ]);
  });

  it('goes by Call-ID whatever the number, and by number where the Call-ID is a partner’s own', () => {
    const calls = traffic(4);
    const rows = calls.map((call, n) =>
      n < 2 ? { ...call, to: '999', callId: `c${n}` } : { ...call, callId: `theirs${n}` },
    );
    expect(run([rows], calls).counts).toEqual([4, 0, 0, 0]);
  });

  it('keeps to the tolerance, and writes each difference as text', () => {
    const calls = [
      { at: 0, seconds: 11, to: '123' },
      { at: 9, seconds: 11.001, to: '124' },
    ];
    const rows = [
      ...calls.map((call) => ({ ...call, seconds: 10 })),
      { at: 5, seconds: 90, to: '=cmd()' },
    ];
    expect(run([rows], calls)).toMatchObject({
      minutes: { onlyInFile: { file: 1.5, ledger: 0 } },
      csv: [
        '"differing","s1","f.csv",2,"2026-03-02T10:00:09.000Z","101","124",,10,11.001,-1.001,',
        `"onlyInFile",,"f.csv",3,"2026-03-02T10:00:05.000Z",,"'=cmd()",,90,,90,`,
      ],
    });
    expect(run([rows], calls, { toleranceMs: 2000 }).counts).toEqual([2, 0, 1, 0]);
  });

  it.each([
    [60, 60],
    [30, 6],
    [6, 6],
    [60, 1],
  ])('names the rounding %i/%i', (first, step) => {
    const calls = traffic(100);
    const rows = calls.map((call) => ({
      ...call,
      seconds: first + Math.max(0, Math.ceil((call.seconds - first) / step)) * step,
    }));
    const { rounding, differing, minutes } = run([rows], calls);
    expect(rounding).toEqual({
      rule: `${first}/${step}`,
      calls: differing,
      minutes: expect.closeTo(minutes.differing.file - minutes.differing.ledger, 2),
    });
  });

  it('names no rounding for other differences, and notices minutes that were read as seconds', () => {
    const calls = traffic(100);
    expect(
      run([calls.map((call) => ({ ...call, seconds: call.seconds + 4 }))], calls),
    ).toMatchObject({ rounding: null, likelyUnit: null });
    expect(
      run([calls.map((call) => ({ ...call, seconds: Math.ceil(call.seconds / 60) }))], calls).text,
    ).toContain('--duration-unit min');
  });
});

describe('the period', () => {
  const calls = traffic(300);

  it('is what the files cover', () => {
    const result = run(
      [calls.slice(50, 100).toSpliced(25, 1), calls.slice(101, 150), calls.slice(200, 250)],
      calls,
    );
    expect([result.counts, result.notCompared.outsidePeriod]).toEqual([[148, 0, 0, 2], 150]);
  });

  it('takes in the ends of a ledger that is hardly longer than the file', () => {
    expect(run([calls.slice(1, -1)], calls).counts).toEqual([298, 0, 0, 2]);
  });

  it('may be given', () => {
    const [from, to] = [40, 80].map((n) => T0 + (calls[n]!.at - calls[n]!.ring!) * 1000 - 1);
    expect(run([calls.slice(50, 100)], calls, { from, to }).counts).toEqual([30, 0, 0, 10]);
  });
});

describe("the ledger's side", () => {
  const charge = (
    to: string,
    account: string | null,
    outgoingAccount: string | null,
    at: number,
  ) => ({
    party: null,
    partyE164: null,
    role: 'originating' as const,
    chargeable: true,
    reason: '',
    to: `tel:${to}`,
    toE164: null,
    account,
    outgoingAccount,
    answeredAt: iso(at),
    durationMs: 30_000,
  });
  const [home, mobile, abroad] = ['+12025550102', '+12025550177', '+4930123456'];
  const row = (at: number, to: string) => ({ at, seconds: 30, to });
  const calls: Call[] = [
    {
      ...row(0, home),
      session: { charges: [charge(home, 'far', 'acme', 0), charge(mobile, 'acme', 'far', 0)] },
    },
    { ...row(50, abroad), session: { charges: [charge(abroad, 'acme', 'near', 50)] } },
    { ...row(90, abroad), session: { kind: 'recording' } },
  ];
  const own = [row(0, home), row(50, abroad)];

  it("has one call for a switch's one row, with or without an account", () => {
    expect(run([own], calls).counts).toEqual([2, 0, 0, 0]);
    expect(run([own], calls, { account: 'far', isFromSwitch: true })).toMatchObject({
      counts: [1, 0, 0, 0],
      notCompared: { otherAccounts: 1 },
    });
  });

  it("has the forwarded part for a carrier's invoice, and both for its payer", () => {
    expect(run([[row(0, mobile)]], calls, { account: 'far' })).toMatchObject({
      counts: [1, 0, 0, 0],
      notCompared: { otherDirection: 1 },
    });
    expect(run([[row(50, abroad)]], calls, { account: 'acme' }).counts).toEqual([1, 0, 0, 1]);
  });

  it("does not let an invoice have another carrier's call, nor a caller's row twice", () => {
    const { counts, csv } = run([[row(0, mobile), row(50, abroad)]], calls, { account: 'far' });
    expect([counts, csv]).toEqual([
      [1, 0, 1, 0],
      [expect.stringMatching(/"s1".*not for this account/)],
    ]);
    const twice = [own[0]!, own[0]!].map((call) => ({ ...call, callId: 'c0' }));
    expect(run([[...twice, own[1]!]], calls).counts).toEqual([2, 0, 1, 0]);
  });

  it('counts an unattached leg for its carrier, and a session without charges for its account', () => {
    const more: Call[] = [
      {
        ...row(0, mobile),
        session: { kind: 'unattached', charges: [charge(mobile, null, 'far', 0)] },
      },
      { ...row(50, abroad), session: { kind: null, account: 'acme' } },
    ];
    expect(run([[row(0, mobile)]], more, { account: 'far' }).counts).toEqual([1, 0, 0, 0]);
    expect(run([[row(50, abroad)]], more)).toMatchObject({
      counts: [1, 0, 0, 0],
      notCompared: { unattached: 1 },
    });
    expect(run([[row(50, abroad)]], more, { account: 'acme' }).counts).toEqual([1, 0, 0, 0]);
  });

  it('misses an unattached leg on its carrier’s invoice', () => {
    const leg: Call = {
      ...row(20, home),
      session: { kind: 'unattached', charges: [charge(home, null, 'far', 20)] },
    };
    expect(run([[row(0, mobile)]], [...calls, leg], { account: 'far' }).counts).toEqual([
      1, 0, 0, 1,
    ]);
  });

  it('does not miss a call that is not over', () => {
    const up = { ...row(9, abroad), session: { durationMs: null } };
    expect(run([[row(0, home)]], [row(0, home), up])).toMatchObject({
      counts: [1, 0, 0, 0],
      notCompared: { notOver: 1 },
    });
  });

  it('shows a call that has no end as differing', () => {
    const { csv } = run([[row(0, home)]], [{ ...row(0, home), session: { durationMs: null } }]);
    expect(csv).toEqual([expect.stringMatching(/^"differing".*no end/)]);
  });
});
