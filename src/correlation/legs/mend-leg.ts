import type { Leg } from './leg.js';
import { withLostMessages } from './lost-messages.js';
import { withFoldedNodes } from './node-names.js';
import { withTaglessDialogs } from './tagless-dialogs.js';

/** A leg as the rules read it. What is stored stays as it was reported, so a replay adds nothing. */
export function mendLeg(stored: Leg): Leg {
  const leg = withFoldedNodes(stored);
  return leg.method === 'INVITE' ? withLostMessages(withTaglessDialogs(leg)) : leg;
}
