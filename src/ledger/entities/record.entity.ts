import { Column, Entity, PrimaryColumn } from 'typeorm';

import { SessionColumns } from './session-columns.js';

export const FEED_ACTIONS = ['charge', 'correct', 'void'] as const;

/** A record of the billing feed: a session as it stood when it settled. */
@Entity('records')
export class RecordEntity extends SessionColumns {
  @PrimaryColumn('bigint') sequence!: string;
  @Column('timestamptz', { name: 'recorded_at' }) recordedAt!: Date;
  @Column('text') action!: (typeof FEED_ACTIONS)[number];
  /** The session's id. */
  @Column('uuid') id!: string;
}
