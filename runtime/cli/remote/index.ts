// What the commands that use the REST API load when one of them runs.
export { ApiClient } from './api-client.js';
export * as backups from './backups.js';
export * as campaigns from './campaigns.js';
export * as files from './files.js';
export * as jobs from './jobs.js';
export * as output from './output.js';
export * as schedules from './schedules.js';
