import { availableParallelism } from 'node:os';

const project = (displayName, ...folders) => ({
  displayName,
  testMatch: folders.map((folder) => `<rootDir>/test/${folder}/**/*.test.ts`),
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    // It starts a thread, which runs outside Jest and so needs the build.
    '/batch-parser\\.js$': '<rootDir>/dist/src/ingest/batch/batch-parser.js',
    '^(\\.{1,2}/.*)(?<!\\.json)\\.js$': '$1',
  },
  transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
});

// Jest runs these once, and only if a test of such a project is chosen.
const servers = {
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
};

export default {
  testTimeout: 120_000,
  // The workers share one Postgres and its connections.
  maxWorkers: Math.min(4, availableParallelism()),
  projects: [
    project('unit', 'unit'),
    { ...project('service', 'service', 'faults', 'local'), ...servers },
    { ...project('interop', 'interop'), ...servers },
  ],
};
