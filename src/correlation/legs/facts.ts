import type { SipEvent } from '../../events/event.js';
import type { Policy } from '../policy.js';
import { registrationFactsOf, type RegistrationFact } from '../registration/registration-facts.js';
import { belongsToCall, belongsToStandalone, callKey, standaloneKey, type Leg } from './leg.js';
import { sightingOf, type Sighting } from './sighting.js';

/** What some events say, gathered by leg. Pass each leg through `mergeLeg` before reading it. */
export class Facts {
  readonly legs = new Map<string, Leg & { sightings: Sighting[] }>();
  readonly registrations: RegistrationFact[] = [];

  constructor(private readonly policy: Pick<Policy, 'joinHeaders'>) {}

  add(event: SipEvent): void {
    const { callId } = event.message;
    const sighting = sightingOf(event, this.policy.joinHeaders);
    if (belongsToCall(sighting)) this.addTo(callKey(callId), callId, 'INVITE', sighting);
    if (belongsToStandalone(sighting)) {
      this.addTo(standaloneKey(callId, sighting), callId, sighting.method, sighting);
    }
    this.registrations.push(...registrationFactsOf(event));
  }

  private addTo(key: string, callId: string, method: string, sighting: Sighting): void {
    const leg = this.legs.get(key);
    if (leg) leg.sightings.push(sighting);
    else this.legs.set(key, { key, callId, method, sightings: [sighting], silentThrough: null });
  }
}
