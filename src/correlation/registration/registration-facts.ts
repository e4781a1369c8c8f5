import type { SipEvent } from '../../events/event.js';

export interface RegistrationFact {
  readonly time: number;
}

export function registrationFactsOf(_event: SipEvent): RegistrationFact[] {
  return [];
}
