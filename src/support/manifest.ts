import { existsSync, readFileSync } from 'node:fs';

interface Manifest {
  readonly version: string;
  readonly description: string;
}

// The build is one folder deeper than the source.
const source = new URL('../../package.json', import.meta.url);
const file = existsSync(source) ? source : new URL('../package.json', source);

export const manifest = JSON.parse(readFileSync(file, 'utf8')) as Manifest;
