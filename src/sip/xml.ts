import { SaxesParser } from 'saxes';

import type { Parsed } from './syntax.js';

export interface XmlElement {
  readonly namespace: string;
  readonly name: string;
  /** Those without a namespace, trimmed. */
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: XmlElement[];
  text: string;
}

export const MAX_XML_BYTES = 128 * 1024;
/** A prefix is resolved by walking up the tree, so depth is what could make parsing slow. */
export const MAX_XML_DEPTH = 32;
const MAX_PROBLEM_LENGTH = 100;

/** Reads a document. It may have no DTD, and so no entities but the five of XML itself. */
export function parseXml(text: string): Parsed<XmlElement | null> {
  if (Buffer.byteLength(text) > MAX_XML_BYTES) {
    return { value: null, problem: `over ${MAX_XML_BYTES / 1024} KiB` };
  }
  const parser = new SaxesParser({ xmlns: true });
  const open: XmlElement[] = [];
  let root: XmlElement | null = null;
  const addText = (more: string): void => {
    const element = open.at(-1);
    if (element) element.text += more;
  };

  parser.on('doctype', () => void parser.fail('a DTD is not allowed'));
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('closetag', () => void open.pop());
  parser.on('opentag', ({ uri, local, attributes }) => {
    if (open.length === MAX_XML_DEPTH) parser.fail(`nested deeper than ${MAX_XML_DEPTH}`);
    const own = Object.values(attributes).filter((attribute) => attribute.uri === '');
    const element: XmlElement = {
      namespace: uri,
      name: local,
      attributes: new Map(own.map(({ name, value }) => [name, value.trim()])),
      children: [],
      text: '',
    };
    open.at(-1)?.children.push(element);
    open.push(element);
    root ??= element;
  });

  try {
    parser.write(text.trim()).close();
    return { value: root, problem: null };
  } catch (error) {
    // The message starts with the line and column.
    const problem = `bad XML at ${error instanceof Error ? error.message : ''}`;
    return { value: null, problem: problem.slice(0, MAX_PROBLEM_LENGTH).toWellFormed() };
  }
}
