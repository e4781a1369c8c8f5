// Parts and attempts are most of a delivery's row, so they are stored without their usual keys and
// values. The view charging.deliveries unpacks them too: a change here needs a migration.
import type { Attempt } from '../../correlation/delivery.js';
import type { Part } from './delivery-row.js';

/** What is unusual, and then the values by position. Earlier releases stored plain objects. */
export type Packed<Item> = Item | readonly [unusual: object, ...values: unknown[]];

class Packing<Item extends object> {
  constructor(
    private readonly positions: readonly (keyof Item & string)[],
    private readonly usual: Partial<Item>,
  ) {}

  readonly pack = (item: Item): Packed<Item> => {
    const unusual: Partial<Item> = {};
    const values: unknown[] = [];
    for (const key of Object.keys(item) as (keyof Item & string)[]) {
      const [value, at] = [item[key], this.positions.indexOf(key)];
      if (value === undefined || value === this.usual[key]) continue;
      // In a position, null stands for a key that is missing.
      if (at >= 0 && value !== null) values[at] = value;
      else unusual[key] = value;
    }
    return [unusual, ...values];
  };

  readonly unpack = (packed: Packed<Item>): Item => {
    if (!Array.isArray(packed)) return packed as Item;
    const [unusual, ...values] = packed as [object, ...unknown[]];
    const item: Record<string, unknown> = {};
    for (const [at, key] of this.positions.entries())
      if ((values[at] ?? null) !== null) item[key] = values[at];
    return Object.assign(item, this.usual, unusual) as Item;
  };
}

export const ATTEMPTS = new Packing<Attempt>(['at', 'peer', 'record'], {
  outcome: 'accepted',
  resultCode: 2001,
  reason: '2001 success',
});

export const PARTS = new Packing<Part>(
  ['party', 'to', 'durationMs', 'server', 'resultCode', 'requestedUnits', 'grantedUnits'],
  { role: 'originating', chargeable: true, state: 'delivered' },
);
