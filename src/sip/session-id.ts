import { parameterValue, parseParameters } from './syntax.js';

/**
 * The caller's half of a Session-ID (RFC 7989 §5), in lower case. Each side writes its own UUID
 * first and its peer's in `remote`; under RFC 7329 both write the caller's. The callee's half does
 * not tell calls apart: a conference focus gives the same one to all who dial in.
 */
export function callersUuid(value: string, isFromCaller: boolean): string {
  const [local, ...parameters] = parseParameters(value);
  const remote = isFromCaller ? undefined : parameterValue(parameters, 'remote');
  return (remote ?? local?.name ?? '').toLowerCase();
}
