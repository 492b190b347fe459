import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { ROOT, tempFolder } from './databases.js';
import { findCondaProgram } from './programs.js';
import { run } from './shell.js';

export const GO_GUARD = join(ROOT, 'guards/go');
const BACKEND = join(ROOT, 'guards/conformance/backends/go');

// These keep Go off the network. The race detector needs a C compiler, and conda-forge's Go would
// otherwise look for conda-forge's.
const SETTINGS = [
  'GOPROXY=off',
  'GOTOOLCHAIN=local',
  'GOWORK=off',
  'GOFLAGS=-buildvcs=false',
  'CGO_ENABLED=1',
  `CC=${process.env.CC ?? 'gcc'}`,
];

/**
 * Runs a command in `cwd` with `go` on its PATH, and returns its output. Throws if it fails. As in a
 * shell, the command can start with NAME=value arguments.
 */
export function runWithGo(cwd, ...command) {
  const path = `PATH=${dirname(findCondaProgram('go'))}:${process.env.PATH}`;
  return run(cwd, 'env', path, ...SETTINGS, ...command);
}

/**
 * Builds the conformance backend against the guard in the folder `source`, and returns the
 * program's path. The other tests use `race` too, so turning it off builds the standard library again.
 */
export async function buildGoBackend(t, { source = GO_GUARD, race = true } = {}) {
  const folder = tempFolder(t);
  const [program, modfile, overlay] = ['backend', 'go.mod', 'overlay.json'].map((name) =>
    join(folder, name),
  );
  const guard = resolve(ROOT, source);
  for (const [name, copy] of Object.entries({ 'go.mod': modfile, 'overlay.json': overlay }))
    writeFileSync(copy, readFileSync(join(BACKEND, name), 'utf8').replace('../../../go', guard));
  const flags = [`-race=${race}`, `-modfile=${modfile}`, `-overlay=${overlay}`, '-ldflags=-w'];
  await runWithGo(BACKEND, 'go', 'build', ...flags, '-o', program, '.');
  return program;
}

/** Builds the benchmark's Go backend, and returns the program's path. */
export async function buildGoPeer(t) {
  const program = join(tempFolder(t), 'peer');
  await runWithGo(join(ROOT, 'bench/peers/go'), 'go', 'build', '-o', program, '.');
  return program;
}
