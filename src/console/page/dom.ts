// The one place that makes elements. A string always becomes a text node, never markup.

export type Content = Node | string | null | undefined | false | readonly Content[];

/** Controls and direction marks could hide or reorder text, so they are spelt out. */
const INVISIBLE = /(?![\n\t])[\p{Cc}\p{Cf}]/gu;

function visible(text: string): string {
  return text.replace(INVISIBLE, (mark) => `\\u{${(mark.codePointAt(0) ?? 0).toString(16)}}`);
}

/** Text as it was before the page showed it. Marks that came along in copying are dropped. */
export function pasted(text: string): string {
  return text
    .replace(/\p{Cf}/gu, '')
    .trim()
    .replace(/\\u\{([\da-f]{1,5})\}/g, (_, hex: string) => String.fromCodePoint(parseInt(hex, 16)));
}

function nodesOf(content: Content): (Node | string)[] {
  if (!content) return [];
  if (typeof content === 'string') return [visible(content)];
  return content instanceof Node ? [content] : content.flatMap(nodesOf);
}

export function fill(element: Element, ...content: Content[]): void {
  element.replaceChildren(...nodesOf(content));
}

export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  fill(element, content);
  return element;
}

export function svg(tag: string, attributes: Record<string, string>, ...children: Node[]): Element {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** An element of index.html. */
export function find<T extends Element>(selector: string, kind: new () => T): T {
  const element = document.querySelector(selector);
  if (element instanceof kind) return element;
  throw new Error(`the page has no ${selector}`);
}

export function titled<T extends HTMLElement>(element: T, title: string): T {
  element.title = visible(title);
  return element;
}

/** Hands numbers to the style sheet, as custom properties. */
export function placed<T extends HTMLElement>(element: T, numbers: Record<string, number>): T {
  for (const [name, value] of Object.entries(numbers))
    element.style.setProperty(`--${name}`, String(value));
  return element;
}
