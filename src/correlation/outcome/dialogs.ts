import type { LegView } from '../legs/leg-view.js';
import { isChallenge, isRequest, isSuccess, type Sighting } from '../legs/sighting.js';

/** As comparing their `dialogOf`, without making a text. */
export function sameDialog(a: Sighting, b: Sighting): boolean {
  return (
    (a.fromTag === b.fromTag && a.toTag === b.toTag) ||
    (a.fromTag === b.toTag && a.toTag === b.fromTag)
  );
}

/** The BYE requests of a leg, and what became of them. */
export class Byes {
  /** By time, without those that were challenged and sent again. */
  readonly requests: readonly Sighting[];
  private readonly responses: readonly Sighting[];

  constructor(private readonly view: LegView) {
    const all = view.leg.sightings.filter(({ method }) => method === 'BYE');
    const requests = all.filter(isRequest);
    this.responses = all.filter((sighting) => !isRequest(sighting));
    this.requests = requests.filter(
      (bye) => !this.wasChallenged(bye) || !requests.some((other) => this.replaces(other, bye)),
    );
  }

  wasAccepted(bye: Sighting): boolean {
    return this.got(bye, isSuccess);
  }

  wasChallenged(bye: Sighting): boolean {
    return this.got(bye, isChallenge) && !this.wasAccepted(bye);
  }

  /**
   * The BYE, of those given, that ended the last of these dialogs; undefined while one is up.
   * They come by time. A BYE ends its own dialog, or all of them if its tags are unknown.
   */
  endOf(dialogs: readonly Sighting[], byes: readonly Sighting[]): Sighting | undefined {
    let last: Sighting | undefined;
    for (const dialog of dialogs) {
      const bye = this.byeOf(dialog, dialogs, byes);
      if (!bye) return undefined;
      if (!last || bye.time > last.time) last = bye;
    }
    return last;
  }

  /** Of several dialogs, the one that ended last or is still up. */
  lastingOf(dialogs: readonly Sighting[], byes: readonly Sighting[]): Sighting | undefined {
    if (dialogs.length < 2) return dialogs[0];
    const end = this.endOf(dialogs, byes);
    return dialogs.find((dialog) => this.byeOf(dialog, dialogs, byes) === end);
  }

  /** Unknown tags may be those of a dialog that no node reported, so they are the weaker proof. */
  private byeOf(
    dialog: Sighting,
    dialogs: readonly Sighting[],
    byes: readonly Sighting[],
  ): Sighting | undefined {
    const isEarly = ({ node, time }: Sighting): boolean =>
      time < (this.view.hops.find((hop) => hop.node === node)?.answers[0]?.time ?? -Infinity);
    const first = byes.find(
      (bye) => sameDialog(bye, dialog) || !(isEarly(bye) || this.isKnown(bye, dialogs)),
    );
    if (!first || sameDialog(first, dialog)) return first;
    return byes.find((bye) => sameDialog(bye, dialog) && this.wasAccepted(bye)) ?? first;
  }

  private isKnown(bye: Sighting, dialogs: readonly Sighting[]): boolean {
    const matches = (other: Sighting): boolean => sameDialog(bye, other);
    return dialogs.some(matches) || this.view.responses.some(matches);
  }

  private got(bye: Sighting, test: (response: Sighting) => boolean): boolean {
    return this.responses.some(
      (response) =>
        test(response) && response.cseq === bye.cseq && response.fromTag === bye.fromTag,
    );
  }

  private replaces(other: Sighting, challenged: Sighting): boolean {
    if (!sameDialog(other, challenged)) return false;
    return other.fromTag === challenged.fromTag
      ? other.cseq > challenged.cseq
      : !this.wasChallenged(other);
  }
}
