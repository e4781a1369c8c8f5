import { Column, Entity, PrimaryColumn } from 'typeorm';

import { SessionColumns } from './session-columns.js';

@Entity('sessions')
export class SessionEntity extends SessionColumns {
  @PrimaryColumn('uuid') id!: string;
  @Column('timestamptz', { name: 'first_seen_at' }) firstSeenAt!: Date;
  @Column('boolean') settled!: boolean;
  @Column('uuid', { name: 'merged_into', nullable: true }) mergedInto!: string | null;
}
