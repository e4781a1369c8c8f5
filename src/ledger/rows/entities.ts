import { Column, Entity, PrimaryColumn } from 'typeorm';

import type { Session } from '../../correlation/session.js';

/** The columns that a session and a record of the feed have in common. */
abstract class SessionEntityBase {
  abstract id: string;

  @Column('timestamptz', { name: 'started_at', nullable: true }) startedAt!: Date | null;
  @Column('timestamptz', { name: 'answered_at', nullable: true }) answeredAt!: Date | null;
  @Column('timestamptz', { name: 'ended_at', nullable: true }) endedAt!: Date | null;
  @Column('bigint', { name: 'duration_ms', nullable: true }) durationMs!: string | null;
  @Column('integer', { name: 'status_code', nullable: true }) statusCode!: number | null;
  @Column('integer') revision!: number;
  @Column('text') method!: string;
  @Column('text') state!: Session['state'];
  @Column('text', { name: 'ended_by', nullable: true }) endedBy!: Session['endedBy'];
  @Column('text', { nullable: true }) icid!: string | null;
  @Column('text', { name: 'calling_party', nullable: true }) callingParty!: string | null;
  @Column('text', { name: 'called_party', nullable: true }) calledParty!: string | null;
  @Column('text', { name: 'orig_ioi', nullable: true }) origIoi!: string | null;
  @Column('text', { name: 'term_ioi', nullable: true }) termIoi!: string | null;
  /** The rest of the session; see `detailsOf`. */
  @Column('json') details!: object;
}

/** The same, as the plain row that a query gives. */
export type SessionColumns = Pick<SessionEntityBase, keyof SessionEntityBase>;

@Entity('sessions')
export class SessionEntity extends SessionEntityBase {
  @PrimaryColumn('uuid') id!: string;
  @Column('timestamptz', { name: 'first_seen_at' }) firstSeenAt!: Date;
  @Column('boolean') settled!: boolean;
  @Column('timestamptz', { name: 'timeout_at', nullable: true }) timeoutAt!: Date | null;
  @Column('text', { name: 'leg_keys', array: true }) legKeys!: string[];
  @Column('uuid', { name: 'merged_into', nullable: true }) mergedInto!: string | null;
}

export const FEED_ACTIONS = ['charge', 'correct', 'void'] as const;

export const CAUSES = ['event', 'decision', 'rederive'] as const;

export type Cause = (typeof CAUSES)[number];

/** A record of the billing feed: a session as it stood when it settled. */
@Entity('records')
export class RecordEntity extends SessionEntityBase {
  @PrimaryColumn('bigint') sequence!: string;
  @Column('timestamptz', { name: 'recorded_at' }) recordedAt!: Date;
  @Column('text') action!: (typeof FEED_ACTIONS)[number];
  /** Null for `event`. */
  @Column('text', { nullable: true }) cause!: Cause | null;
  /** The session's id. */
  @Column('uuid') id!: string;
}

@Entity('rejects')
export class RejectEntity {
  @PrimaryColumn('bigint') id!: string;
  @Column('timestamptz', { name: 'received_at' }) receivedAt!: Date;
  @Column('text') code!: string;
  @Column('text') reason!: string;
  @Column('text') origin!: string;
  @Column('bytea') bytes!: Buffer;
}
