// Makes the same resources on Manila and on Shareflow, sends every filter to both, and compares which rows come back.
import type { Client } from '../support/client.js';
import type { Cloud } from '../support/cloud.js';
import { withManila } from '../support/manila.js';
import { unexplained } from './compare.js';
import { type Answers, askAll } from './filter-answers.js';
import { FILTER_DIFFERENCES } from './filter-differences.js';
import { LISTS } from './filter-lists.js';
import { furnish } from './filter-rows.js';

/** As on the Manila that it is compared with, all backends are in one zone. */
const CONFIG = `[DEFAULT]
enabled_share_backends = london,paris,oslo
[oslo]
zfs_zpool_list = backups/oslo
driver_handles_share_servers = True
[backup]
zfs_dataset = backups/store
`;

async function answersOf({ keystone }: Cloud, admin: Client) {
  const callers = { admin, member: await keystone.member(admin.url), other: await keystone.member(admin.url) };
  return askAll(callers, await furnish(callers));
}

/** Returns the problems. */
function judge(ours: Answers, theirs: Answers) {
  const found = Object.entries(ours).flatMap(([label, here]) => {
    const there = theirs[label];
    if (here.gist === there.gist && here.rows === there.rows) return [];
    return `${label}: Manila ${there.gist}, Shareflow ${here.gist} [${there.rows}] [${here.rows}]`;
  });
  const filters = LISTS.flatMap(({ filters }) => Object.keys(filters));
  console.log(
    `filters: ${LISTS.length} lists, ${filters.length} filters, ${Object.keys(ours).length} requests, of which ${found.length} are answered differently.`,
  );
  return unexplained(found, FILTER_DIFFERENCES);
}

export async function compareFilters(cloud: Cloud) {
  const theirs = await withManila(cloud, (admin) => answersOf(cloud, admin));
  return judge(await cloud.withShareflow({ config: CONFIG }, ({ admin }) => answersOf(cloud, admin)), theirs);
}
