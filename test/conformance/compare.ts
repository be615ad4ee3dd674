// Sends the same requests to Manila and to Shareflow, and compares status codes, key sets and value types.
import type { Client } from '../support/client.js';
import type { Cloud } from '../support/cloud.js';
import { withManila } from '../support/manila.js';
import { serverBackend } from '../support/servers.js';
import { KNOWN_DIFFERENCES } from './known-differences.js';
import { Requests } from './requests.js';

type Answers = Requests['answers'];

const SERVER_BACKEND = `[DEFAULT]
enabled_share_backends = london,paris,oslo
${serverBackend('oslo')}[backup]
zfs_dataset = backups/store
`;

function differences(ours: Answers, theirs: Answers) {
  return Object.keys({ ...ours, ...theirs }).flatMap((label) => {
    const [here, there] = [ours[label], theirs[label]];
    // What follows from a request that only one of them took.
    if (!here || !there) return [];
    if (here.status !== there.status) return [`${label}: ${here.status}, not ${there.status}`];
    return Object.keys({ ...here.shape, ...there.shape }).flatMap((path) => {
      const parent = path.replace(/(\[\]|\.[^.]*)$/, '');
      const [mine, wanted] = [here, there].map(({ shape }) => shape[path]?.join('|') ?? 'absent');
      const comparable = [here, there].every(({ shape }) => shape[parent]?.some((type) => type !== 'null'));
      return mine !== wanted && comparable ? [`${label}: ${path} is ${mine}, not ${wanted}`] : [];
    });
  });
}

async function answersOf(cloud: Cloud, admin: Client) {
  return new Requests(admin, await cloud.keystone.member(admin.url)).sendAll();
}

/** The differences that are not listed, and what is listed but was not found. */
export function unexplained(found: string[], known: [RegExp, reason: string][]) {
  return [
    ...found.filter((line) => !known.some(([pattern]) => pattern.test(line))),
    ...known
      .filter(([pattern]) => !found.some((line) => pattern.test(line)))
      .map(([pattern]) => `${pattern} is listed, but does not differ`),
  ];
}

/** Returns the problems. */
export async function compare(cloud: Cloud) {
  const theirs = await withManila(cloud, (admin) => answersOf(cloud, admin));
  const ours = await cloud.withShareflow({ config: SERVER_BACKEND }, ({ admin }) => answersOf(cloud, admin));
  const found = differences(ours, theirs);
  const differing = new Set(found.map((line) => line.split(': ')[0]));
  console.log(`${Object.keys(ours).length} requests, of which ${differing.size} are answered differently.`);
  return unexplained(found, KNOWN_DIFFERENCES);
}
