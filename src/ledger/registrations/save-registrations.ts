import type { RegistrationFact } from '../../correlation/registration/registration-facts.js';
import type { Sql } from '../sql.js';

export function saveRegistrations(_tx: Sql, _facts: readonly RegistrationFact[]): Promise<void> {
  return Promise.resolve();
}
