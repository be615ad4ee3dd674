// The commands that are offered for copying. Users' text is quoted for its shell, or reduced to letters and digits.
export const SYSTEMS = ['Linux', 'macOS', 'Windows', 'Kubernetes'] as const;
export type System = (typeof SYSTEMS)[number];

export interface Mountable {
  id: string;
  name: string | null;
  size: number;
  /** `HOST:/PATH` or `\\HOST\NAME`. */
  location: string;
  port: number | null;
  /** Of an SMB user. */
  login?: string;
}

const [NFS_PORT, SMB_PORT] = [2049, 445];

const forShell = (text: string): string =>
  /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
/** PowerShell ends a string at a typographic quote too. */
const forPowerShell = (text: string): string => `'${text.replace(/['‘’‚‛]/g, '$&$&')}'`;
const forYaml = (text: string): string => JSON.stringify(text);

/** A name that suits a folder and a Kubernetes object. */
function slugOf({ id, name }: Mountable): string {
  const words = (name ?? '')
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .slice(0, 50)
    .match(/[a-z0-9]+/g);
  return words?.join('-') ?? `share-${id.slice(0, 8)}`;
}

function volume(share: Mountable, options: string[], source: string[]): string {
  return [
    'apiVersion: v1',
    'kind: PersistentVolume',
    `metadata: { name: ${forYaml(slugOf(share))} }`,
    'spec:',
    `  capacity: { storage: ${share.size}Gi }`,
    '  accessModes: [ReadWriteMany]',
    `  mountOptions: [${options.join(', ')}]`,
    ...source.map((line) => `  ${line}`),
  ].join('\n');
}

function nfsCommands(share: Mountable): Record<System, string> {
  const { location, port } = share;
  const [host, path] = [location.slice(0, location.indexOf(':/')), location.slice(location.indexOf(':/') + 1)];
  const folder = slugOf(share);
  const portOption = port && port !== NFS_PORT ? [`port=${port}`] : [];
  const mount = (options: string[], where: string): string =>
    `sudo mount -t nfs -o ${[...options, ...portOption].join(',')} ${forShell(location)} ${where}`;
  return {
    Linux: `sudo mkdir -p /mnt/${folder} &&\n${mount(['vers=4.2'], `/mnt/${folder}`)}`,
    macOS: `mkdir -p ~/${folder} &&\n${mount(['vers=4', 'resvport'], `~/${folder}`)}`,
    Windows: `mount.exe -o anon ${forPowerShell(`\\\\${host}${path.replaceAll('/', '\\')}`)} Z:`,
    Kubernetes: volume(
      share,
      ['vers=4.2', ...portOption],
      ['nfs:', `  server: ${forYaml(host)}`, `  path: ${forYaml(path)}`],
    ),
  };
}

function smbCommands(share: Mountable): Record<System, string> {
  const { id, location, port } = share;
  // A terminal acts on control characters before any shell sees the quotes.
  const login = share.login && !/\p{C}/u.test(share.login) ? share.login : 'USER';
  const [, , host = '', name = ''] = location.split('\\');
  const [folder, address] = [slugOf(share), `//${host}/${name}`];
  const unusual = port && port !== SMB_PORT ? [port] : [];
  const portOption = unusual.map((number) => `port=${number}`);
  const url = `//${encodeURIComponent(login)}@${[host, ...unusual].join(':')}/${encodeURIComponent(name)}`;
  const options = [`username=${login}`, ...portOption].join(',');
  return {
    Linux: `sudo mkdir -p /mnt/${folder} &&\nsudo mount -t cifs -o ${forShell(options)} ${forShell(address)} /mnt/${folder}`,
    macOS: `mkdir -p ~/${folder} &&\nmount -t smbfs ${forShell(url)} ~/${folder}`,
    Windows: [
      `net.exe use Z: ${forPowerShell(location)} * ${forPowerShell(`/user:${login}`)}`,
      ...unusual.map((number) => `/tcpport:${number}`),
    ].join(' '),
    Kubernetes: volume(share, portOption, [
      'csi:',
      '  driver: smb.csi.k8s.io',
      `  volumeHandle: ${forYaml(id)}`,
      `  volumeAttributes: { source: ${forYaml(address)} }`,
      `  nodeStageSecretRef: { name: ${forYaml(folder)}, namespace: default }`,
    ]),
  };
}

export const mountCommands = (share: Mountable): Record<System, string> =>
  share.location.startsWith('\\\\') ? smbCommands(share) : nfsCommands(share);
