import { parameterValue, parseParameters } from './syntax.js';

export interface BodyPart {
  /** In lower case and without parameters; empty if none is given. */
  readonly type: string;
  readonly content: string;
}

const MAX_DEPTH = 4;
const MAX_PARTS = 16;

const BLANK_LINE = /^\r?\n|\n\r?\n/;
const CONTENT_TYPE = /^content-type[ \t]*:(.*(?:\r?\n[ \t].*)*)/im;

/** The parts of a body, out of any multipart (RFC 5621) and CPIM (RFC 3862) around them. */
export function bodyPartsOf(contentType: string, content: string, depth = 0): BodyPart[] {
  const semicolon = contentType.indexOf(';');
  const type = (semicolon === -1 ? contentType : contentType.slice(0, semicolon))
    .trim()
    .toLowerCase();
  let entities: string[] = [];
  if (type === 'message/cpim') entities = [wrappedEntityOf(content)];
  else if (type.startsWith('multipart/')) entities = entitiesOf(contentType, content);
  if (entities.length === 0 || entities.length > MAX_PARTS || depth === MAX_DEPTH)
    return [{ type, content }];

  return entities.flatMap((entity) => {
    const [headers, inner] = splitEntity(entity);
    return bodyPartsOf(CONTENT_TYPE.exec(headers)?.[1] ?? '', inner, depth + 1);
  });
}

/** RFC 2046 §5.1.1. A body that was cut short still gives the parts that it has. */
function entitiesOf(contentType: string, content: string): string[] {
  const boundary = parameterValue(parseParameters(contentType), 'boundary');
  if (!boundary) return [];
  return `\n${content}`
    .split(`\n--${boundary}`)
    .slice(1)
    .filter((entity) => !entity.startsWith('--'))
    .map((entity) => entity.slice(entity.indexOf('\n') + 1));
}

/** Some clients leave out the blank line between CPIM's own headers and the entity's. */
function wrappedEntityOf(content: string): string {
  const [headers, rest] = splitEntity(content);
  return CONTENT_TYPE.test(headers) ? content : rest;
}

function splitEntity(entity: string): [headers: string, content: string] {
  const blank = BLANK_LINE.exec(entity);
  return blank
    ? [entity.slice(0, blank.index), entity.slice(blank.index + blank[0].length)]
    : [entity, ''];
}
