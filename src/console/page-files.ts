import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('page', import.meta.url));
const SERVED = ['.html', '.css', '.js', '.svg'];

/** Read once and looked up by name, so that no request ever names a place on the disk. */
export function readPageFiles(): ReadonlyMap<string, Buffer> {
  const names = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' });
  return new Map(
    names
      .filter((name) => SERVED.includes(extname(name)))
      .map((name) => [name, readFileSync(join(FOLDER, name))]),
  );
}
