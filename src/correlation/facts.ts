import type { SipEvent } from '../events/event.js';
import type { HeaderPolicy } from './policy.js';
import { registrationFactsOf, type RegistrationFact } from './registrations/registration-facts.js';
import {
  belongsToCall,
  belongsToStandalone,
  callKey,
  newLeg,
  standaloneKey,
  type Leg,
} from './legs/leg.js';
import { sightingOf, type Sighting } from './legs/sighting.js';

/** What some events say, gathered by leg. Pass each leg through `mergeLeg` before reading it. */
export class Facts {
  readonly legs = new Map<string, Leg & { sightings: Sighting[] }>();
  readonly registrations: RegistrationFact[] = [];

  constructor(private readonly policy: HeaderPolicy) {}

  add(event: SipEvent): void {
    const { callId } = event.message;
    const sighting = sightingOf(event, this.policy);
    if (belongsToCall(sighting)) this.addTo(callKey(callId), callId, 'INVITE', sighting);
    if (belongsToStandalone(sighting)) {
      this.addTo(standaloneKey(callId, sighting), callId, sighting.method, sighting);
    }
    this.registrations.push(...registrationFactsOf(event));
  }

  private addTo(key: string, callId: string, method: string, sighting: Sighting): void {
    let leg = this.legs.get(key);
    if (!leg) this.legs.set(key, (leg = newLeg(key, callId, method)));
    leg.sightings.push(sighting);
  }
}
