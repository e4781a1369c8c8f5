import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** Replaces a method of one of kafkajs's private classes. `wrapper` is given the original. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- kafkajs has no types for these
export function wrap<Self, Argument, Result>(
  module: string,
  method: string,
  wrapper: (original: (argument: Argument) => Result, argument: Argument, self: Self) => Result,
): void {
  const { prototype } = require(`kafkajs/src/${module}`) as {
    prototype: Record<string, ((this: Self, argument: Argument) => Result) | undefined>;
  };
  const original = prototype[method];
  if (!original) throw new Error(`this kafkajs has no ${method} in ${module}`);
  prototype[method] = function (argument) {
    return wrapper(original.bind(this), argument, this);
  };
}
