// ESLint rules that restrict which folders may import which. docs/architecture.md has a diagram.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import importX from 'eslint-plugin-import-x';
import ts from 'typescript';

const ROOT = join(import.meta.dirname, '..');

/** The layers, lowest first. A layer may import only the layers listed before it. */
const LAYERS = [
  'src/platform',
  'src/domain',
  'src/transfer',
  'src/http',
  'plugins',
  'routes',
  'src/app.ts',
  'src/server.ts',
  'src/cli',
];

/**
 * The domain's folders, which follow the same rule. This prevents a cycle between two folders even
 * where no individual files form a cycle.
 */
const SUBJECTS = [
  'permissions',
  'actors',
  'audit',
  'limits',
  'kill-switches',
  'keys',
  'checks',
  'sessions',
  'mail',
  'login-methods',
  'second-factors',
  'hashes',
  'accounts',
  'clients',
  'login',
  'recovery',
  'invitations',
  'federation',
  'erasure',
  'oauth',
  'events',
  'overviews',
  'service',
].map((name) => `src/domain/${name}`);

/** The pages are not a layer: they run in a browser and use only the public API. */
const WEB = 'src/web';

for (const folder of ['src', 'src/domain']) {
  for (const name of readdirSync(join(ROOT, folder))) {
    if (!name.startsWith('.') && ![...LAYERS, ...SUBJECTS, WEB].includes(`${folder}/${name}`))
      throw new Error(`Add ${folder}/${name} to LAYERS or SUBJECTS in scripts/import-rules.js.`);
  }
}

const oneWay = (order, message) =>
  order.slice(0, -1).map((target, at) => ({ target, from: order.slice(at + 1), message }));

const zones = [
  ...oneWay(LAYERS, 'A layer may import only lower layers. See LAYERS in scripts/import-rules.js.'),
  ...oneWay(
    SUBJECTS,
    'A domain folder may import only the folders listed before it. See SUBJECTS in scripts/import-rules.js.',
  ),
  {
    target: 'routes',
    from: 'plugins',
    message: 'Put code that routes and plugins share in src/http.',
  },
  {
    target: 'src/cli',
    from: ['src/http', 'plugins', 'routes'],
    message: 'Commands must call the domain directly, not the HTTP layer.',
  },
  {
    target: WEB,
    from: [...LAYERS, 'guards'],
    message: 'The pages may use only the public HTTP API.',
  },
  {
    target: LAYERS,
    from: WEB,
    message: 'The server serves the built pages, and must not import their source.',
  },
];

const { options } = ts.getParsedCommandLineOfConfigFile(join(ROOT, 'tsconfig.json'), {}, ts.sys);

/** TypeScript's module resolver. It maps #domain/… to the source, where Node's maps it to dist. */
const resolver = {
  interfaceVersion: 3,
  resolve(specifier, file) {
    const { resolvedModule: module } = ts.resolveModuleName(specifier, file, options, ts.sys);
    return { found: module !== undefined, path: module?.resolvedFileName };
  },
};

const NO_CLIMBING = {
  regex: '^(\\.\\./){3}',
  message: 'Use #http, #transfer, #domain or #platform.',
};

const NO_PATHS_ACROSS = {
  ...NO_CLIMBING,
  regex: '^\\.\\.?/(?!plugins/)(.*/)?(http|transfer|domain|platform)/',
};

const NO_FRAMEWORKS = {
  regex: '^(fastify|@fastify/(?!jwt$)|commander$)',
  message: 'Only the HTTP layer and the commands may use Fastify or Commander.',
};

const forbid = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });

export default [
  {
    plugins: { 'import-x': importX },
    rules: {
      ...forbid(NO_CLIMBING),
      'import-x/order': [
        'error',
        {
          groups: ['builtin', 'external', 'internal', 'parent', 'sibling'],
          alphabetize: { order: 'asc' },
        },
      ],
    },
    settings: { 'import-x/internal-regex': '^#' },
  },
  {
    files: ['{src,plugins,routes}/**/*.{ts,tsx}'],
    settings: {
      'import-x/extensions': ['.ts', '.tsx'],
      'import-x/ignore': ['node_modules', '/db/generated/'],
      'import-x/resolver-next': [resolver],
    },
    rules: {
      ...forbid(NO_CLIMBING, NO_PATHS_ACROSS),
      'import-x/no-cycle': ['error', { includeTypes: true, ignoreExternal: true }],
      'import-x/no-restricted-paths': ['error', { basePath: ROOT, zones }],
      // The two rules above miss a type that is written as `import('…')`, so forbid that form.
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
  {
    files: ['guards/conformance/*/*.js'],
    // The suite shares the helpers in test/support, which have no # name.
    rules: forbid({ ...NO_CLIMBING, regex: `${NO_CLIMBING.regex}(?!test/support/)` }),
  },
  {
    files: ['guards/js/src/*.ts'],
    rules: forbid({
      regex: '^(?!\\./[\\w-]+\\.js$)',
      message: 'The guard must have no dependencies, and may import only its own files.',
    }),
  },
  {
    files: ['src/{transfer,domain,platform}/**/*.ts'],
    rules: forbid(NO_CLIMBING, NO_PATHS_ACROSS, NO_FRAMEWORKS),
  },
];
