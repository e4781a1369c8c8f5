import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { Controller, Get, NotFoundException, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';

import { Public } from '../http/decorators.js';

const ROOT = '/console/';
const FOLDER = fileURLToPath(new URL('page', import.meta.url));
const SERVED = ['.html', '.css', '.js', '.svg'];

/** Trusted Types with no policy: the browser itself refuses to turn any string into markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

/** The page holds no data. It asks the API for that, with the key that its user gives it. */
@Controller()
@Public()
export class ConsoleController {
  private readonly files = readPageFiles();

  @Get(['', 'console', 'console/*file'])
  serve(@Req() { path }: Request, @Res() response: Response): void {
    if (!path.startsWith(ROOT)) {
      response.redirect(`.${ROOT}`);
      return;
    }
    const name = path.slice(ROOT.length) || 'index.html';
    const file = this.files.get(name);
    if (!file) throw new NotFoundException('the console has no such file');
    response.type(extname(name)).set({
      'Content-Security-Policy': CONTENT_SECURITY_POLICY,
      'Referrer-Policy': 'no-referrer',
    });
    response.send(file);
  }
}

/** Read once and looked up by name, so that no request ever names a place on the disk. */
function readPageFiles(): ReadonlyMap<string, Buffer> {
  const names = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' });
  return new Map(
    names
      .filter((name) => SERVED.includes(extname(name)))
      .map((name) => [name, readFileSync(join(FOLDER, name))]),
  );
}
