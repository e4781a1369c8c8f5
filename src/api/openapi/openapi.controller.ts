import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';

import { Controller, Get, Header, NotFoundException, Param, StreamableFile } from '@nestjs/common';
import { z } from 'zod';

import { Public, Returns } from '../../http/decorators.js';
import { Routes } from '../../http/routes.js';
import { openApiOf } from './document.js';

const { resolve } = createRequire(import.meta.url);

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Hopledger API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/docs/swagger-ui.css">
<div id="api"></div>
<script src="/docs/swagger-ui-bundle.js"></script>
<script src="/docs/start.js"></script>
</html>`;

const START = "SwaggerUIBundle({ url: '/openapi.json', dom_id: '#api', validatorUrl: null });";

const POLICY =
  "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

const ASSETS: ReadonlyMap<string, string> = new Map([
  ['swagger-ui.css', 'text/css; charset=utf-8'],
  ['swagger-ui-bundle.js', 'text/javascript; charset=utf-8'],
]);

@Controller()
@Public()
export class OpenApiController {
  private document: object | undefined;

  constructor(private readonly routes: Routes) {}

  @Get('openapi.json')
  @Returns(z.looseObject({ openapi: z.string() }), 'This description; /docs shows it as a page')
  describe(): object {
    return (this.document ??= openApiOf(this.routes.all()));
  }

  @Get('docs')
  @Header('Content-Security-Policy', POLICY)
  page(): string {
    return PAGE;
  }

  @Get('docs/start.js')
  @Header('Content-Type', 'text/javascript')
  start(): string {
    return START;
  }

  @Get('docs/:name')
  async asset(@Param('name') name: string): Promise<StreamableFile> {
    const type = ASSETS.get(name);
    if (!type) throw new NotFoundException('the page has no such file');
    return new StreamableFile(await readFile(resolve(`swagger-ui-dist/${name}`)), { type });
  }
}
