import { readFileSync } from 'node:fs';

import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
} from 'yaml';

import { decodeText } from '../events/text.js';
import { messageOf, UserError } from '../support/errors.js';

// The parser's own messages quote the text around a fault, which may be a password.
const YAML_FAULTS: Readonly<Record<string, string>> = {
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  DUPLICATE_KEY: 'this name is given twice',
  MULTIPLE_DOCS: 'a second document starts here',
  BAD_INDENT: 'the indentation is wrong, or a bracket is not closed',
  MISSING_CHAR: 'a quote, a bracket or a colon is missing',
};
const OTHER_FAULT =
  'not YAML: check the indentation, and put a value with special characters in single quotes';

export interface Yaml {
  readonly document: Document;
  readonly lineAt: (offset: number) => number;
  /** Plain values. What a number would lose, as in 007, +4930 or 1e5, stays text. */
  readonly values: unknown;
}

/** `source` names the text in an error. */
export function parseYaml(text: string, source: string): Yaml {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  const refuse = (offset: number, fault = OTHER_FAULT): never => {
    const line = lineAt(offset);
    const isPasted = text.split('\n')[line - 1]?.includes('\u00A0');
    const cause = isPasted ? 'it has a no-break space: type a plain one' : fault;
    throw new UserError(`${source}, line ${line}: ${cause}`);
  };
  for (const { pos, code } of [...document.errors, ...document.warnings])
    refuse(pos[0], YAML_FAULTS[code]);
  return { document, lineAt, values: valuesOf(document, refuse) };
}

/** The library's own way searches the whole document for each alias, and allows only a hundred. */
function valuesOf(document: Document, refuse: (offset: number) => never): unknown {
  const anchors = new Map<string, unknown>();
  const valueOf = (node: unknown): unknown => {
    if (!isNode(node)) return null;
    if (isAlias(node))
      return anchors.has(node.source) ? anchors.get(node.source) : refuse(node.range?.[0] ?? 0);
    let value: unknown;
    if (isSeq(node)) value = node.items.map(valueOf);
    else if (isMap(node)) {
      const pairs = node.items.map(({ key, value }) => [valueOf(key), valueOf(value)] as const);
      // The merge key, <<, is read as a symbol. The first that it names wins, and a map's own beat all.
      const merged = pairs
        .flatMap(([key, maps]) => (typeof key === 'symbol' ? maps : []))
        .reverse();
      if (merged.some((map) => map?.constructor !== Object)) refuse(node.range?.[0] ?? 0);
      const own = pairs.filter(([key]) => typeof key !== 'symbol');
      value = Object.fromEntries([
        ...merged.flatMap((map) => Object.entries(map as object)),
        ...own,
      ]);
    } else {
      const isLossy = typeof node.value === 'number' && String(node.value) !== node.source;
      value = isLossy ? node.source : node.value;
    }
    if (node.anchor) anchors.set(node.anchor, value);
    return value;
  };
  return valueOf(document.contents);
}

export function readSettingsFile(file: string): Yaml {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw new UserError(`cannot read the settings file ${file}: ${messageOf(error)}`);
  }
  const { text, guessedAtLine } = decodeText(bytes);
  const yaml = parseYaml(text.replace(/\r(?!\n)/g, '\n'), file);
  // A guessed code page does a comment no harm, but could change a password or a name.
  if (guessedAtLine !== null) {
    visit(yaml.document, (_, node) => {
      if (!isScalar(node) || !/\P{ASCII}/u.test(node.source ?? '')) return;
      const line = yaml.lineAt(node.range?.[0] ?? 0);
      throw new UserError(`${file}, line ${line}: not UTF-8: save the file as UTF-8`);
    });
  }
  return yaml;
}
