// A worker whose storage only waits. Usage: waiting-worker.ts CONFIG MILLISECONDS BACKEND...
import { setTimeout as sleep } from 'node:timers/promises';
import { DirectoryDriver } from '../drivers/directory.js';
import { serve } from '../runtime/cli/serve.js';

const [config, milliseconds, ...backends] = process.argv.slice(2);
DirectoryDriver.prototype.ensureVolume = ({ id }) => sleep(Number(milliseconds), `/nowhere/${id}`);
DirectoryDriver.prototype.writeLabel = () => sleep(Number(milliseconds));
await serve({ dataDir: '.', config }, { api: false, worker: { backends } });
