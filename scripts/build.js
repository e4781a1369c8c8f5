// Installs what is missing, then builds dist/. Every entry point runs this first, so that each works
// alone in a fresh clone. It prints to standard error only: standard output is the command's.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const readJson = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {});
const manifest = readJson('package.json');

function run(file, ...args) {
  const { status, error } = spawnSync(file, args, { stdio: ['ignore', 2, 2] });
  if (error) console.error(`Could not run ${file}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled() {
  const wanted = Object.entries({ ...manifest.dependencies, ...manifest.devDependencies });
  // npm writes this file last, so an install that was cut short does not count.
  const installed = readJson('node_modules/.package-lock.json').packages ?? {};
  const locked = readJson('package-lock.json').packages ?? {};
  return wanted.every(([name]) => {
    const path = `node_modules/${name}`;
    return installed[path] && installed[path].version === locked[path]?.version;
  });
}

function install() {
  console.error('Installing dependencies');
  // An outer `npm install --global` or `npm pack --dry-run` hands its flags down to this one.
  const here = ['--prefix=.', '--global=false', '--location=project', '--dry-run=false'];
  run('npm', 'ci', ...here, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}

/** tsc leaves the output of a source that has gone. */
function removeStaleOutput() {
  for (const path of readdirSync('dist', { recursive: true })) {
    const kept = path.startsWith('.') || [path, path.replace(/\.js$/, '.ts')].some(existsSync);
    if (!kept) rmSync(join('dist', path), { recursive: true, force: true });
  }
}

if (!isInstalled()) install();
if (!existsSync('dist')) console.error('Building');
const tsc = (...args) => run(process.execPath, 'node_modules/typescript/bin/tsc', ...args);
tsc();
// The page takes only types from the service. `npm run typecheck` holds it to them.
tsc('--project', 'src/console/page', '--noCheck', '--noResolve', '--types', 'null');
cpSync('src', 'dist/src', { recursive: true, filter: (path) => !path.endsWith('.ts') });
removeStaleOutput();
chmodSync(manifest.bin.hopledger, 0o755);
