import type { DataSource } from 'typeorm';

import type { Session } from '../../correlation/session.js';

export function withDeliveries(_reader: DataSource, sessions: Session[]): Promise<Session[]> {
  return Promise.resolve(sessions);
}
