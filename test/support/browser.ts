import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

import { chromium, type Browser } from 'playwright-core';

/** Chromium would otherwise call home. */
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** The Chromium on PATH, headless. */
export function launchBrowser(): Promise<Browser> {
  const executablePath = process.env
    .PATH!.split(delimiter)
    .flatMap((folder) => [join(folder, 'chromium'), join(folder, 'chromium-browser')])
    .find((file) => existsSync(file));
  if (!executablePath) throw new Error('chromium is not on PATH (apt install chromium)');
  return chromium.launch({ executablePath, args: QUIET });
}
