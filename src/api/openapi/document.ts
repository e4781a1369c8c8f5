// OpenAPI 3.1 takes JSON Schema as it is, so the schemas that check and type a route also describe it.
import { z } from 'zod';

import { sessionSchema } from '../../correlation/session.js';
import type { RouteDescription } from '../../http/decorators.js';
import { problemSchema } from '../../http/problems.js';
import type { Route } from '../../http/routes.js';
import { manifest } from '../../support/manifest.js';

type JsonSchema = z.core.JSONSchema.JSONSchema;

const COMPONENTS: Readonly<Record<string, z.ZodType>> = {
  Session: sessionSchema,
  Problem: problemSchema,
};

function jsonSchemaOf(schema: z.ZodType, io: 'input' | 'output', own?: string): JsonSchema {
  const json = z.toJSONSchema(schema, {
    io,
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      if (jsonSchema.format) delete jsonSchema.pattern;
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
      const [name] =
        Object.entries(COMPONENTS).find(([, shared]) => Object.is(shared, zodSchema)) ?? [];
      if (name === undefined || name === own) return;
      for (const key of Object.keys(jsonSchema)) Reflect.deleteProperty(jsonSchema, key);
      jsonSchema.$ref = `#/components/schemas/${name}`;
    },
  });
  delete json.$schema;
  return json;
}

function parametersOf({ path, query }: Route): object[] {
  const { properties = {}, required = [] } = query ? jsonSchemaOf(query, 'input') : {};
  return [
    ...[...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: { type: 'string' },
    })),
    ...Object.entries(properties as Record<string, JsonSchema>).map(
      ([name, { description, ...schema }]) => ({
        name,
        in: 'query',
        required: required.includes(name),
        description,
        schema,
      }),
    ),
  ];
}

function contentOf(schemas: Readonly<Record<string, z.ZodType>>, io: 'input' | 'output'): object {
  return Object.fromEntries(
    Object.entries(schemas).map(([type, schema]) => [type, { schema: jsonSchemaOf(schema, io) }]),
  );
}

function operationOf(route: Route, { summary, response, bodies }: RouteDescription): object {
  const { name, path, access = [], status, body } = route;
  const takes = bodies ?? (body && { 'application/json': body });
  const gives =
    typeof response === 'string' ? { [response]: z.string() } : { 'application/json': response };
  const needs = typeof access === 'string' ? access : `the scope ${access.join(' or ')}`;
  return {
    operationId: name,
    tags: [/^\/v1\/([\w-]+)/.exec(path)?.[1] ?? 'service'],
    summary,
    description: access === 'public' ? 'Needs no key.' : `Needs ${needs}.`,
    security: access === 'public' ? [] : [{ apiKey: [] }],
    parameters: parametersOf(route),
    requestBody: takes && { required: true, content: contentOf(takes, 'input') },
    responses: {
      [status]: { description: summary, content: contentOf(gives, 'output') },
      default: {
        description: 'RFC 9457 problem details',
        content: contentOf({ 'application/problem+json': problemSchema }, 'output'),
      },
    },
  };
}

export function openApiOf(routes: readonly Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    if (!route.description) continue;
    const operations = (paths[route.path.replace(/:(\w+)/g, '{$1}')] ??= {});
    operations[route.method.toLowerCase()] = operationOf(route, route.description);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Hopledger', version: manifest.version, description: manifest.description },
    paths,
    components: {
      schemas: Object.fromEntries(
        Object.entries(COMPONENTS).map(([name, of]) => [name, jsonSchemaOf(of, 'output', name)]),
      ),
      securitySchemes: { apiKey: { type: 'http', scheme: 'bearer' } },
    },
  };
}
