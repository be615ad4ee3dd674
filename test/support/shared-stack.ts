// Starts the stack that several files use at once. The doctor must find nothing after them.
import { Stack } from './stack.js';

const CONFIG = `[DEFAULT]
trusted_proxies = 127.0.0.1
migration_driver_continue_update_interval = 1
[paris]
storage_availability_zone = south`;

export default async function setUp({ provide }) {
  const stack = new Stack({ config: CONFIG });
  await stack.start();
  provide('sharedStack', { home: stack.home, pid: stack.process!.pid });
  return async () => {
    const findings = await stack.settled().then(() => stack.doctor(), String);
    await stack.destroy();
    if (findings === 'No differences.') return;
    process.exitCode = 1;
    throw new Error(`The shared stack is not clean: ${findings}`);
  };
}
