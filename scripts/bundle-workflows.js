// Bundling takes seconds, so it is done once at build time rather than at every worker's start.
import { writeFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';

const built = (file) => fileURLToPath(new URL(`../dist/${file}`, import.meta.url));
const [workflows, interceptors] = [built('workflows/index.js'), built('workflows/interceptors.js')];

const { code } = await bundleWorkflowCode({
  workflowsPath: workflows,
  workflowInterceptorModules: [interceptors],
  // Otherwise every new workflow evaluates all of them again. So no module of theirs may keep state.
  preloadModules: [workflows, interceptors],
  logger: new DefaultLogger('WARN'),
});
await writeFile(built('workflow-bundle.js'), code);
