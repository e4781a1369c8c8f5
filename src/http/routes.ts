import { HttpStatus, Injectable, RequestMethod, type OnModuleInit } from '@nestjs/common';
import {
  HTTP_CODE_METADATA,
  METHOD_METADATA,
  PATH_METADATA,
  ROUTE_ARGS_METADATA,
} from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import { DiscoveryService, MetadataScanner } from '@nestjs/core';
import type { z } from 'zod';

import { ACCESS, DESCRIPTION, type RouteAccess, type RouteDescription } from './decorators.js';

export interface Route {
  readonly name: string;
  readonly method: string;
  /** As Express writes it: `/v1/sessions/:id`. */
  readonly path: string;
  readonly status: number;
  readonly access: RouteAccess | undefined;
  readonly description: RouteDescription | undefined;
  readonly query: z.ZodType | undefined;
  readonly body: z.ZodType | undefined;
}

interface Controller {
  readonly name: string;
  readonly prototype: Record<string, object>;
}

/** Every HTTP route, as its decorators describe it. */
@Injectable()
export class Routes implements OnModuleInit {
  constructor(private readonly discovery: DiscoveryService) {}

  onModuleInit(): void {
    const open = this.all().find(({ access }) => access === undefined);
    if (open) throw new Error(`${open.method} ${open.path} has neither @Needs nor @Public`);
  }

  all(): Route[] {
    return this.discovery.getControllers().flatMap(({ metatype }) => {
      const controller = metatype as Controller;
      return new MetadataScanner()
        .getAllMethodNames(controller.prototype)
        .flatMap((name) => routeOf(controller, name) ?? []);
    });
  }
}

function routeOf(controller: Controller, name: string): Route | null {
  const handler = controller.prototype[name] ?? {};
  const marked = (key: string): unknown =>
    Reflect.getMetadata(key, handler) ?? Reflect.getMetadata(key, controller);
  const method = marked(METHOD_METADATA) as RequestMethod | undefined;
  if (method === undefined) return null;

  const parts = [controller, handler].map((on) => String(Reflect.getMetadata(PATH_METADATA, on)));
  const parameters = Object.entries(
    (Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, name) ?? {}) as Record<
      string,
      { schema?: z.ZodType }
    >,
  );
  const schemaOf = (type: RouteParamtypes): z.ZodType | undefined =>
    parameters.find(([key]) => key.startsWith(`${type}:`))?.[1].schema;
  return {
    name: `${controller.name.replace(/Controller$/, '')}_${name}`,
    method: RequestMethod[method],
    path: `/${parts.join('/').split('/').filter(Boolean).join('/')}`,
    status: Number(
      marked(HTTP_CODE_METADATA) ??
        (method === RequestMethod.POST ? HttpStatus.CREATED : HttpStatus.OK),
    ),
    access: marked(ACCESS) as RouteAccess | undefined,
    description: marked(DESCRIPTION) as RouteDescription | undefined,
    query: schemaOf(RouteParamtypes.QUERY),
    body: schemaOf(RouteParamtypes.BODY),
  };
}
