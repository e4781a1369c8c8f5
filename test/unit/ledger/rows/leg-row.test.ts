import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { Facts } from '../../../../src/correlation/facts.js';
import { mergeLeg } from '../../../../src/correlation/legs/leg.js';
import { decodeRecord } from '../../../../src/events/decode-record.js';
import type { SipEvent } from '../../../../src/events/event.js';
import { decodeLeg, encodeLeg } from '../../../../src/ledger/rows/leg-row.js';
import { NumberReader, NumberWriter } from '../../../../src/ledger/rows/number-text.js';
import { caseLines, caseNames } from '../../../support/cases.js';

describe('a stored leg', () => {
  it('reads back as it was, from one line', () => {
    const facts = new Facts({ joinHeaders: [], keepHeaders: [] });
    for (const line of caseNames.flatMap(caseLines))
      facts.add(decodeRecord(Buffer.from(line), { time: null }) as SipEvent);
    expect(facts.legs.size).toBeGreaterThan(caseNames.length);
    for (const incoming of facts.legs.values()) {
      const leg = mergeLeg(undefined, incoming);
      expect(encodeLeg(leg)).not.toContain('\n');
      expect(decodeLeg(leg.key, encodeLeg(leg))).toEqual(leg);
    }
  });

  it('holds any number of whole numbers, unescaped', () => {
    const lists = fc.array(fc.oneof(fc.nat(2000), fc.maxSafeNat()), {
      maxLength: 2000,
      size: 'max',
    });
    fc.assert(
      fc.property(lists, (values) => {
        const writer = new NumberWriter();
        for (const value of values) writer.write(value);
        const reader = new NumberReader(JSON.stringify(writer.text()).slice(1, -1));
        expect(values.map(() => reader.read())).toEqual(values);
        expect(reader.isAtEnd).toBe(true);
      }),
      { seed: 7315, numRuns: 20 },
    );
  });
});
