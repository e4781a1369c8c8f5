import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

import { expect, it } from '@jest/globals';

import { readEvents } from '../../src/events/input-record.js';
import { readFile } from '../../src/traces/index.js';
import { elementsIn } from '../support/discover.js';

const folder = fileURLToPath(new URL('../switches/', import.meta.url));
/** In these every call begins or ends at the switch. */
const NONE_PASSES = ['ast-conference.pcap', 'ast-originate.pcap'];

it.each(readdirSync(folder).filter((name) => name.endsWith('.pcap')))(
  'discovers the switches that calls pass through, and nothing else: %s',
  async (name) => {
    const events = [];
    for await (const record of readFile(folder + name, {})) events.push(...readEvents(record));
    const switches = [['127.0.0.20'], ...(name.startsWith('two-') ? [['127.0.0.21']] : [])];
    expect(elementsIn(events)).toEqual(NONE_PASSES.includes(name) ? [] : switches);
  },
);
