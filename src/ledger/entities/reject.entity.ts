import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('rejects')
export class RejectEntity {
  @PrimaryColumn('bigint') id!: string;
  @Column('timestamptz', { name: 'received_at' }) receivedAt!: Date;
  @Column('text') code!: string;
  @Column('text') reason!: string;
  @Column('text') origin!: string;
  @Column('bytea') bytes!: Buffer;
}
