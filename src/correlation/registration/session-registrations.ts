import type { Policy } from '../policy.js';
import type { Session } from '../session.js';
import type { Registry } from './registry.js';

export function applyRegistrations(
  session: Session,
  _registry: Registry,
  _policy: Policy,
): Session {
  return session;
}
