import type { RegistrationFact } from './registration-facts.js';

export class Registry {
  constructor(readonly facts: readonly RegistrationFact[]) {}
}
