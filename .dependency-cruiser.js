import { readdirSync } from 'node:fs';

const core = ['sip', 'events', 'correlation'];
const base = [...core, 'support'];
const jobs = [
  'ledger',
  'kafka',
  'bridge',
  'ingest',
  'traces',
  'billing',
  'charging-functions',
  'http',
];

/** What each folder of src/ may import, from the bottom up. One that is not named may import none. */
const FOLDERS = {
  events: ['sip'],
  correlation: ['sip', 'events'],
  simulation: core,
  traces: base,
  kafka: base,
  bridge: [...base, 'kafka'],
  ledger: base,
  http: [...base, 'ledger'],
  ingest: [...base, 'ledger', 'kafka'],
  billing: [...base, 'ledger', 'http', 'kafka', 'ingest'],
  'charging-functions': [...base, 'ledger', 'diameter'],
  reconcile: [...base, 'ledger', 'traces', 'billing'],
  api: [...base, ...jobs],
  console: [...base, ...jobs, 'api'],
  config: [...base, ...jobs],
  service: [...base, ...jobs, 'api', 'console', 'config'],
  local: [...base, ...jobs, 'config', 'service', 'simulation'],
  cli: [...base, ...jobs, 'diameter', 'config', 'service', 'simulation', 'local', 'reconcile'],
};

/** The only files of these folders that other folders may import. */
const DOORS = {
  traces: ['index'],
  // The settings are doors of their own, so that reading them does not load kafkajs.
  kafka: ['index', 'settings'],
  bridge: ['bridge', 'settings'],
};

const storage = ['postgres', 'rows', 'set-aside'];

/** The same for the parts of src/ledger/. */
const LEDGER = {
  postgres: ['rows'],
  'set-aside': ['postgres'],
  positions: storage,
  registrations: storage,
  outbox: storage,
  write: [...storage, 'positions', 'registrations', 'outbox'],
  review: [...storage, 'outbox', 'write'],
  settle: [...storage, 'registrations', 'outbox', 'write', 'review'],
  rederive: [...storage, 'outbox', 'write', 'settle'],
  books: [...storage, 'outbox', 'write', 'review'],
  retention: [...storage, 'positions', 'registrations', 'outbox', 'write', 'books'],
  read: [...storage, 'positions', 'registrations', 'outbox', 'write', 'books'],
};

/** The steps of the core. Each folder of src/correlation/ may import only those before it. */
const STEPS =
  'support network legs outcome calls joining values subscriber parts rating audit registrations discover'.split(
    ' ',
  );
const CORRELATION = Object.fromEntries(STEPS.map((step, at) => [step, STEPS.slice(0, at)]));

const rulesFor = (parent, mayImport) =>
  readdirSync(parent, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => ({
      name: `imports-of-${name}`,
      severity: 'error',
      from: { path: `^${parent}/${name}/` },
      to: {
        path: `^${parent}/[^/]+/`,
        pathNot: `^${parent}/(${[name, ...(mayImport[name] ?? [])].join('|')})/`,
      },
    }));

export default {
  forbidden: [
    ...rulesFor('src', FOLDERS),
    ...rulesFor('src/correlation', CORRELATION),
    ...rulesFor('src/ledger', LEDGER),
    ...Object.entries(DOORS).map(([name, files]) => ({
      name: `door-of-${name}`,
      severity: 'error',
      from: { pathNot: `^src/${name}/` },
      to: { path: `^src/${name}/`, pathNot: `^src/${name}/(${files.join('|')})\\.ts$` },
    })),
    {
      name: 'core-has-no-framework-and-no-io',
      severity: 'error',
      from: { path: `^src/(${core.join('|')})/` },
      to: {
        pathNot: [
          '^src/',
          '^(node:)?(buffer|crypto|zlib)$',
          'node_modules/(libphonenumber-js|saxes|zod)/',
        ],
      },
    },
    { name: 'no-cycles', severity: 'error', from: { path: '^src/' }, to: { circular: true } },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default'],
    },
  },
};
