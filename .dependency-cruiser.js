const core = ['sip', 'events', 'correlation'];
const adapters = ['diameter', 'ledger', 'ingest', 'charging-functions'];

/** What each folder of src/ may import. The folders not named here wire the rest together. */
const mayImport = {
  sip: [],
  events: ['sip'],
  correlation: ['sip', 'events'],
  diameter: [],
  support: [],
  simulation: core,
  ledger: [...core, 'support'],
  ingest: [...core, 'support', 'ledger'],
  'charging-functions': [...core, 'support', 'diameter', 'ledger'],
  http: [...core, 'support', 'ledger'],
  api: [...core, 'support', ...adapters, 'http', 'feed'],
  console: [...core, 'support', ...adapters, 'http', 'api'],
};

export default {
  forbidden: [
    ...Object.entries(mayImport).map(([folder, allowed]) => ({
      name: `imports-of-${folder}`,
      severity: 'error',
      from: { path: `^src/${folder}/` },
      to: { path: '^src/', pathNot: `^src/(${[folder, ...allowed].join('|')})/` },
    })),
    {
      name: 'core-has-no-framework-and-no-io',
      severity: 'error',
      from: { path: `^src/(${core.join('|')})/` },
      to: { pathNot: ['^src/', '^(node:)?(buffer|crypto|zlib)$', 'node_modules/(saxes|zod)/'] },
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
