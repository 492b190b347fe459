import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import importRules from './scripts/import-rules.js';

export default defineConfig(
  globalIgnores([
    'dist',
    'guards/js/dist',
    'data',
    '.tap',
    'src/platform/db/generated',
    'src/web/api/generated.ts',
  ]),
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.{ts,tsx}'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      'no-restricted-properties': [
        'error',
        {
          property: 'normalize',
          message:
            'String.normalize can take seconds on crafted text. Use normalize from #platform/text.js.',
        },
      ],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    // Fastify recognises promise-style plugins and handlers by `async`, even if they never await.
    files: ['plugins/**', 'routes/**'],
    rules: { '@typescript-eslint/require-await': 'off' },
  },
  {
    files: ['**/*.ts'],
    ignores: ['src/domain/audit/recording.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...[
          String.raw`TemplateElement[value.raw=/INTO\s+"?audit_events/i]`,
          String.raw`Literal[value=/INTO\s+"?audit_events/i]`,
          'MemberExpression[object.property.name="auditEvent"][property.name=/^(create|upsert)/]',
        ].map((selector) => ({
          selector,
          message: 'Write to the audit log through #domain/audit/recording.js.',
        })),
      ],
    },
  },
  {
    // The example's types are generated from a running server, so a test type-checks it instead.
    files: ['examples/*.ts'],
    extends: [typescript.configs.disableTypeChecked],
    rules: {
      '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }],
    },
  },
  importRules,
);
