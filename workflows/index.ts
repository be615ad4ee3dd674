// One workflow for each kind of operation, under the kind's name.
export { acceptTransfer } from './accept-transfer.js';
export { createShare } from './create-share.js';
export { createSnapshot } from './create-snapshot.js';
export { deleteShare } from './delete-share.js';
export { deleteSnapshot } from './delete-snapshot.js';
export { evacuatePool } from './evacuate-pool.js';
export { expireTransfer } from './expire-transfer.js';
export { extendShare } from './extend-share.js';
export { migrateShare } from './migrate-share.js';
export { purgeShare } from './purge-share.js';
export { shrinkShare } from './shrink-share.js';
export { syncAccess } from './sync-access.js';
