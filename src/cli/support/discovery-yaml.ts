import type { FoundAccount } from '../../correlation/discover/accounts.js';
import type { Discovery } from '../../correlation/discover/discover.js';
import type { FoundElement } from '../../correlation/discover/elements.js';
import { counted } from './terminal.js';

/** Lines of settings, with the evidence for each entry in a comment above it. */
export function discoveryYaml({ elements, accounts }: Discovery): string[] {
  const hasElements = elements.some(({ isInDoubt }) => !isInDoubt);
  return [
    'network:',
    hasElements ? '  elements:' : '  elements: # No host that calls pass through was found to add.',
    ...elements.flatMap(elementLines).map((line) => `    ${line}`),
    accounts.length > 0 ? 'accounts:' : 'accounts: # None was found to add.',
    ...accounts.flatMap(accountLines).map((line) => `  ${line}`),
  ];
}

function elementLines(element: FoundElement): string[] {
  const { addresses, taken, sent, proxied, relayed, isInDoubt } = element;
  const ways = [
    ...(proxied > 0 ? [`${proxied.toLocaleString('en')} under the same Call-ID`] : []),
    ...(relayed > 0 ? [`${relayed.toLocaleString('en')} in step with one that it took`] : []),
  ];
  const entry = entryOf({ name: addresses[0], addresses });
  return [
    `# It took ${counted(taken, 'leg')} and sent ${sent.toLocaleString('en')}: ${ways.join(', and ')}.`,
    ...(addresses.length > 1 ? ['# Calls go in at one of its addresses and out at another.'] : []),
    ...(isInDoubt
      ? [
          "# It only hands calls back. Declare it if it is your own server, and not a customer's PBX.",
          `# ${entry}`,
        ]
      : [entry]),
  ];
}

function accountLines(account: FoundAccount): string[] {
  const { id, kind, addresses, users, trunks, numbers } = account;
  const { placed, answered, numbersBehind, numbersBeyond } = account;
  return [
    `# ${counted(placed, 'call')} from it and ${answered.toLocaleString('en')} to it, with ${counted(numbersBehind, 'public number')} on its side and ${numbersBeyond.toLocaleString('en')} on the other.`,
    entryOf({ id, kind, addresses, users, trunks, numbers }),
  ];
}

/** All text is quoted, so that none from the network is read as YAML. Empty lists are left out. */
function entryOf(fields: Record<string, string | readonly string[] | undefined>): string {
  const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;
  const pairs = Object.entries(fields).flatMap(([key, value = '']) => {
    if (value.length === 0) return [];
    return `${key}: ${typeof value === 'string' ? quoted(value) : `[${value.map(quoted).join(', ')}]`}`;
  });
  return `- { ${pairs.join(', ')} }`;
}
