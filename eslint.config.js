import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import reactHooks from 'eslint-plugin-react-hooks';
import ts from 'typescript-eslint';

/** What each layer may import, besides itself. */
const LAYERS = {
  domain: [],
  models: ['domain'],
  commands: ['models', 'domain'],
  api: ['commands', 'models', 'domain'],
  workflows: ['domain'],
  activities: ['commands', 'models', 'drivers', 'domain'],
  drivers: ['domain'],
  runtime: ['activities', 'api', 'commands', 'domain', 'drivers', 'models', 'workflows'],
};

/** The layers without I/O, and the only packages that they may use. */
const PURE = { domain: 'ipaddr\\.js', workflows: '@temporalio/workflow' };

const CONSOLE = 'console/**/*.{ts,tsx}';

function importRules(layer, allowed) {
  const patterns = Object.keys(LAYERS)
    .filter((other) => other !== layer && !allowed.includes(other))
    .map((other) => ({
      regex: `^(\\.\\./)+${other}/`,
      allowTypeImports: layer === 'workflows' && other === 'activities',
      message: `${layer}/ may not import ${other}/.`,
    }));
  if (layer in PURE) patterns.push({ regex: `^(?!\\.|${PURE[layer]}$)`, message: `${layer}/ does no I/O.` });
  return {
    files: [`${layer}/**/*.ts`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist', '.shareflow', '.conformance', 'console/api/schema.d.ts'] },
  js.configs.recommended,
  {
    files: [...Object.keys(LAYERS).map((layer) => `${layer}/**/*.ts`), CONSOLE],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      // It takes every Sequelize column definition for a model instance.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true, allowBoolean: true }],
    },
  },
  // An activity factory's inferred type is the interface that workflows call.
  { files: ['activities/**/*.ts'], rules: { '@typescript-eslint/explicit-module-boundary-types': 'off' } },
  Object.entries(LAYERS).map(([layer, allowed]) => importRules(layer, allowed)),
  {
    files: [CONSOLE],
    extends: [reactHooks.configs.flat.recommended],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^\\.\\./\\.\\./(?!domain/)', message: 'The console is a client of the REST API.' }] },
      ],
    },
  },
  {
    files: ['test/**/*.ts', 'bench/**/*.ts', '*.ts'],
    extends: [ts.configs.recommended],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  { files: ['**/*.js'], languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } } },
);
