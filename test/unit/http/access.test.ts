import 'reflect-metadata';

import { describe, expect, it } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { Reflector } from '@nestjs/core';

import { AccessGuard } from '../../../src/http/access/access.guard.js';
import { isLoopback } from '../../../src/http/access/loopback.js';
import { Routes } from '../../../src/http/routes.js';
import { apiSettings } from '../../../src/http/settings.js';
import { runHopledger } from '../../support/hopledger.js';

describe('a route with no access mark', () => {
  @Controller('v1/forgotten')
  class Forgotten {
    @Get()
    list() {}
  }

  it('stops the start', () => {
    const routes = new Routes({ getControllers: () => [{ metatype: Forgotten }] } as any);
    expect(() => routes.onModuleInit()).toThrow('GET /v1/forgotten has neither @Needs nor @Public');
  });

  it('would be served to nobody', () => {
    const context: any = {
      getClass: () => Forgotten,
      getHandler: () => Forgotten.prototype.list,
      switchToHttp: () => ({ getRequest: () => ({ headers: { host: 'localhost' } }) }),
    };
    expect(new AccessGuard(new Reflector(), apiSettings.parse({})).canActivate(context)).toBe(
      false,
    );
  });
});

describe('with no keys', () => {
  it.each(['127.0.0.1', '127.8.9.10', '::1', '::ffff:127.0.0.1', 'LocalHost'])(
    '%s is loopback',
    (host) => expect(isLoopback(host)).toBe(true),
  );

  it.each(['0.0.0.0', '::', '0', '', '192.0.2.1', 'localhost.example', '127.0.0.1.example'])(
    '"%s" is not',
    (host) => expect(isLoopback(host)).toBe(false),
  );

  it('the service refuses to start beyond loopback', async () => {
    expect(await runHopledger(['serve'], { HOST: '0.0.0.0' })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^hopledger: HOST is 0.0.0.0, .* `hopledger key`\n$/),
    });
  });
});
