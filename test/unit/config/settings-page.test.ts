// UPDATE_DOCS=1 writes the table of docs/settings.md anew.
import { readFileSync, writeFileSync } from 'node:fs';

import { expect, it } from '@jest/globals';
import { parse } from 'yaml';
import { z } from 'zod';

import { settingsSchema } from '../../../src/config/settings.js';
import { VARIABLES } from '../../../src/config/variables.js';

const PAGE = new URL('../../../docs/settings.md', import.meta.url);
const TABLE = /(?<=<!-- prettier-ignore-start -->\n).*(?=<!-- prettier-ignore-end -->)/s;

const code = (text: unknown) => (`${text ?? ''}` === '' ? '' : `\`${text}\``);

/** The fields of a list's items, if they are objects. */
function fieldsOf(schema: any): [string, any][] {
  if (schema instanceof z.ZodObject) return Object.entries(schema.shape);
  const inner = schema.def.innerType ?? schema.def.element ?? schema.def.out;
  return inner ? fieldsOf(inner) : [];
}

function rowsOf(name: string, variable: string, schema: any): string[][] {
  return [
    [code(name), code(variable), code(schema.def.defaultValue), schema.description],
    ...fieldsOf(schema).flatMap(([key, field]) => rowsOf(`${name}[].${key}`, '', field)),
  ];
}

const rows = [...VARIABLES].flatMap(([variable, { path, schema }]) =>
  rowsOf(path.join('.'), variable, schema),
);

it('every setting has a description', () => {
  expect(rows.filter(([, , , description]) => !description).map(([name]) => name)).toEqual([]);
});

it('docs/settings.md lists every setting as the code defines it', () => {
  const table = [['Setting', 'Variable', 'Default', 'Meaning'], Array(4).fill('---'), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |\n`)
    .join('');
  if (process.env.UPDATE_DOCS)
    writeFileSync(
      PAGE,
      readFileSync(PAGE, 'utf8').replace(TABLE, () => table),
    );
  expect(TABLE.exec(readFileSync(PAGE, 'utf8'))?.[0]).toBe(table);
});

it("the page's example is valid", () => {
  const [, example] = /```yaml\n(.*?)```/s.exec(readFileSync(PAGE, 'utf8'))!;
  expect(settingsSchema.parse(parse(example)).kafka.brokers).toHaveLength(2);
});
