import { isMap, isNode, isScalar, isSeq } from 'yaml';

import { UserError } from '../support/errors.js';
import { explain, type Fault } from '../support/explain.js';
import { parseYaml, readSettingsFile, type Yaml } from './settings-file.js';
import { settingsSchema, type Settings } from './settings.js';
import { takesText, unknownVariables, VARIABLES, type Environment } from './variables.js';

export type { Environment };

const MAX_LISTED_FAULTS = 20;

type Tree = Record<string, unknown>;

const isTree = (value: unknown): value is Tree =>
  typeof value === 'object' && value?.constructor === Object;

/** The YAML file that HOPLEDGER_CONFIG names, overridden by the variables. */
export function loadSettings(env: Environment): Settings {
  const file = env.HOPLEDGER_CONFIG;
  const yaml = file ? readSettingsFile(file) : undefined;
  const tree = withoutBlanks(yaml?.values) ?? {};
  if (!isTree(tree)) throw new UserError(`${String(file)}: expected lines of "name: value"`);

  for (const [variable, { path, schema }] of VARIABLES) {
    const text = env[variable];
    if (!text) continue;
    // An IPv6 address starts with a bracket too, but has more after the closing one.
    const isYaml = /^\s*(\{|\[(?![\da-f]*:[\da-f:.]*\]))/i.test(text) && !takesText(schema);
    put(tree, path, isYaml ? parseYaml(text, variable).values : text);
  }

  const result = explain(settingsSchema, tree, 'setting');
  const faults = unknownVariables(env);
  if ('value' in result && faults.length === 0) return result.value;
  for (const { path, message } of 'faults' in result ? result.faults : []) {
    const variable = [...VARIABLES].find(
      ([name, setting]) => env[name] && setting.path.every((key, at) => key === path[at]),
    )?.[0];
    const line = yaml && lineOf(yaml, path);
    const place = variable ?? (line && `${String(file)}, line ${line}`);
    const name = path.join('.').replace(/\.(\d+)/g, '[$1]');
    faults.push([place, name, message].filter(Boolean).join(': '));
  }
  const unlisted = faults.splice(MAX_LISTED_FAULTS).length;
  throw new UserError([...faults, ...(unlisted > 0 ? [`and ${unlisted} more`] : [])].join('\n'));
}

/** A name with nothing after it is a setting that is not set. */
function withoutBlanks(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutBlanks);
  if (!isTree(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key, withoutBlanks(inner) ?? undefined]),
  );
}

function put(tree: Tree, [key = '', ...rest]: readonly string[], value: unknown): void {
  if (rest.length === 0) tree[key] = value;
  else if (isTree((tree[key] ??= {}))) put(tree[key], rest, value);
}

/** The line of a setting or, if the file leaves it out, of the nearest that holds it. */
function lineOf(yaml: Yaml, path: Fault['path']): number | undefined {
  if (path.length === 0) return undefined;
  const parent = yaml.document.getIn(path.slice(0, -1), true);
  const last = path.at(-1);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && key.value === last)?.key
    : isSeq(parent) && parent.items[Number(last)];
  return isNode(node) && node.range ? yaml.lineAt(node.range[0]) : lineOf(yaml, path.slice(0, -1));
}
