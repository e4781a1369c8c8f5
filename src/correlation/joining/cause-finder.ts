// Finds the leg that caused each, among calls that share no identifier with it.
import type { Relay } from '../legs/leg.js';
import { haveOneSource } from '../legs/hosts.js';
import type { Element } from '../network/elements.js';
import { isSameTarget } from '../network/numbers.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { Policy } from '../policy.js';
import { append, compareText, groupBy } from '../support/lists.js';
import { courseOf, type Course } from './course.js';
import { fitsOf, type Fit } from './evidence.js';
import { shareUser } from './leg-pairs.js';
import {
  bucketsAround,
  ENOUGH_POINTS,
  marksOf,
  MAX_MARKS,
  pointsOf,
  type Bucket,
  type Mark,
} from './marks.js';

/** No call is compared with more than this many. */
export const MAX_RIVALS = 32;

/** All calls, or as many of them as are asked for. */
export interface CallIndex {
  /** A store need not keep more than `MAX_MARKS` + 1 of them. */
  marksIn(bucket: Bucket): readonly Mark[];
  courseOf(leg: string): Course | null | undefined;
}

type Direction = 'causes' | 'effects';

export class CauseFinder {
  private readonly marks = new Map<Course, Mark[]>();

  constructor(
    private readonly index: CallIndex,
    private readonly policy: Policy,
  ) {}

  /** The legs whose cause may be another now. Takes all the old and new marks of changed calls. */
  affectedBy(changed: readonly Mark[]): string[] {
    const affected = new Set<string>();
    for (const [leg, marks] of groupBy(changed, (mark) => mark.leg)) {
      const causes = this.meet(marks, 'causes');
      if (causes.size > 0) affected.add(leg);
      for (const effect of this.meet(marks, 'effects').keys()) affected.add(effect);
      // An answered call in the open has one effect, so a new one is a rival of the others.
      const answers = marks.filter(({ role }) => role === 'answered');
      for (const cause of this.best(this.meet(answers, 'causes')))
        for (const rival of this.meet(this.marksOf(cause, 'answered'), 'effects').keys())
          affected.add(rival);
    }
    for (const leg of this.partedByCrowds(changed)) affected.add(leg);
    return [...affected];
  }

  causeOf(leg: string): Relay | undefined {
    const effect = this.index.courseOf(leg);
    if (!effect) return undefined;
    const found = clearlyBest(this.candidates(effect, 'causes'));
    if (!found) return undefined;
    const { cause, node, evidence } = found;
    // A relay may ring any number of phones for one call, but only one of them answers it.
    if (!effect.maker && effect.result === 'answered') {
      if (clearlyBest(this.candidates(cause, 'effects'))?.effect !== effect) return undefined;
    }
    const rule = effect.maker ? 'best-fit' : 'timing';
    return { from: cause.key, to: leg, node, evidence: evidence(), rule };
  }

  /** Without those that only skip a relay of several in a row. */
  private candidates(course: Course, direction: Direction): Fit[] {
    const { network } = this.policy;
    const isOfCauses = direction === 'causes';
    const marks = this.marksOf(course, isOfCauses ? undefined : 'answered').filter(
      ({ role }) => !course.maker || !isOfCauses || (role !== 'answered' && role !== 'unanswered'),
    );
    const others = this.best(this.meet(marks, direction));
    const all = fitsOf(
      isOfCauses
        ? others.map((cause) => [cause, course])
        : others.flatMap((effect) => (effect.maker ? [] : [[course, effect]])),
      network,
    );
    if (all.length < 2 || (isOfCauses && course.maker)) return all;
    const leadsTo = (a: Course, b: Course): boolean =>
      fitsOf([[a, b]], network).length > fitsOf([[b, a]], network).length;
    const skips = (long: Fit, short: Fit): boolean =>
      isOfCauses ? leadsTo(long.cause, short.cause) : leadsTo(short.effect, long.effect);
    return all.filter((one) => !all.some((other) => skips(one, other)));
  }

  private marksOf(course: Course, role?: Mark['role']): Mark[] {
    let marks = this.marks.get(course);
    if (!marks) this.marks.set(course, (marks = marksOf(course, this.policy)));
    return role ? marks.filter((mark) => mark.role === role) : marks;
  }

  /** The points of each leg that the marks of one call meet well enough. */
  private meet(marks: readonly Mark[], direction: Direction): Map<string, number> {
    const points = new Map<string, number>();
    for (const mark of marks) {
      if (this.isCrowded(mark.bucket)) continue;
      for (const bucket of bucketsAround(mark)) {
        if (this.isCrowded(bucket)) continue;
        for (const other of this.index.marksIn(bucket)) {
          const more = direction === 'causes' ? pointsOf(other, mark) : pointsOf(mark, other);
          if (more > 0) points.set(other.leg, (points.get(other.leg) ?? 0) + more);
        }
      }
    }
    for (const [leg, sum] of points) if (sum < ENOUGH_POINTS) points.delete(leg);
    return points;
  }

  /** If there are too many, those with more points than the first that does not fit in. */
  private best(points: ReadonlyMap<string, number>): Course[] {
    const least = [...points.values()].sort((a, b) => b - a)[MAX_RIVALS] ?? 0;
    return [...points].flatMap(([leg, sum]) => (sum > least && this.index.courseOf(leg)) || []);
  }

  private isCrowded(bucket: Bucket): boolean {
    return this.index.marksIn(bucket).length > MAX_MARKS;
  }

  /** When a bucket becomes crowded, all that was found through it is in doubt. */
  private partedByCrowds(changed: readonly Mark[]): string[] {
    const legs: string[] = [];
    for (const [bucket, marks] of groupBy(changed, (mark) => mark.bucket)) {
      const kept = this.index.marksIn(bucket);
      const isNew = new Set(marks.map(({ leg }) => leg));
      if (!this.isCrowded(bucket) || !kept.some(({ leg }) => isNew.has(leg))) continue;
      for (const near of new Set(kept.flatMap(bucketsAround)))
        for (const { leg } of this.index.marksIn(near)) legs.push(leg);
    }
    return legs;
  }
}

/** A made leg is no charge, so it does not matter which it gets of calls that have the same payers. */
function clearlyBest(fits: readonly Fit[]): Fit | undefined {
  const [best, ...others] = fits.toSorted(
    (a, b) => b.points - a.points || compareText(a.cause.key, b.cause.key),
  );
  const isBeaten = ({ points, cause }: Fit): boolean =>
    !best ||
    best.points - points >= 1 ||
    (!!best.effect.maker && areAlike(best.cause, cause, best.effect.maker));
  return others.every(isBeaten) ? best : undefined;
}

/** Two calls from one host to one number, or a call and a leg that was made for it. */
function areAlike(a: Course, b: Course, maker: Element): boolean {
  if ((a.maker === maker) !== (b.maker === maker))
    return shareUser(a.callers, b.callers) || a.maker === maker;
  const [one, other] = [a.times[0].request, b.times[0].request];
  return haveOneSource(one, other) && isSameTarget(a.callees[0] ?? null, b.callees[0] ?? null);
}

/** The legs, with the causes found among them. It takes all the legs that there are. */
export function withCauses(legs: readonly JudgedLeg[], policy: Policy): readonly JudgedLeg[] {
  const courses = new Map<string, Course>();
  const marks = new Map<Bucket, Mark[]>();
  for (const leg of legs) {
    const course = courseOf(leg, policy.network);
    if (!course) continue;
    courses.set(course.key, course);
    for (const mark of marksOf(course, policy)) append(marks, mark.bucket, mark);
  }
  const finder = new CauseFinder(
    { marksIn: (bucket) => marks.get(bucket) ?? [], courseOf: (key) => courses.get(key) },
    policy,
  );
  const found = new Map<string, Relay[]>();
  for (const key of courses.keys()) {
    const relay = finder.causeOf(key);
    if (relay) for (const end of [relay.from, relay.to]) append(found, end, relay);
  }
  return legs.map(({ view, outcome }) => {
    const relays = found.get(view.leg.key);
    return { view: relays ? { ...view, leg: { ...view.leg, relays } } : view, outcome };
  });
}
