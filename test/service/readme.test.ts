import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect, it } from '@jest/globals';

import { Service } from '../support/service.js';

const read = (page: string) => readFileSync(page, 'utf8');

it("the README's event gives the README's session", async () => {
  const [, event, path, session] = /-d '([^']+)'\ncurl '[^']*?(\/v1[^']+)'[^]*?```json([^`]+)/.exec(
    read('README.md'),
  )!;
  const service = await Service.start({ HOPLEDGER_SETTLE_AFTER: '30s' });
  await service.post([event!]);
  expect((await service.get(path!)).items).toMatchObject([JSON.parse(session!)]);
});

it('every link in the README and the docs leads somewhere', () => {
  const docs = readdirSync('docs').filter((name) => name.endsWith('.md'));
  const anchorsOf = (page: string) =>
    [...read(page).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = ['README.md', 'CONTRIBUTING.md', ...docs.map((name) => `docs/${name}`)].flatMap(
    (page) =>
      [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(
        ([link, file, anchor]) => {
          const target = file ? join(dirname(page), file) : page;
          return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor))
            ? []
            : `${page}: ${link}`;
        },
      ),
  );
  expect(broken).toEqual([]);
});
