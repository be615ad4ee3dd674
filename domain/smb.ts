// SMB shares, which the API calls CIFS.

export const CIFS = 'CIFS';
export const ENCRYPTION_SPEC = 'smb:encrypt';

/** One name in one project, with one password. */
export interface Account {
  uid: number;
  sealedKey: string;
}

/** An Active Directory domain, and the means to join it. */
export interface Domain {
  realm: string;
  user: string;
  password: string;
  nameServers: string[];
  controller?: string;
  organizationalUnit?: string;
}

/** The login that is this account's on every server. */
export function loginOf(name: string, uid: number): string {
  const plain = name.toLowerCase().replace(/[^a-z0-9_]/g, '_');
  return `${plain.slice(0, 20)}~${uid.toString(36)}`;
}

/** Samba reads these as groups, variables or the end of a line, and `~` marks a login. */
export function isUserName(name: string): boolean {
  return /^[^@&\s]/.test(name) && !/[\p{C}"%~]|\s$/u.test(name);
}

function versionSuffixOf(takenAt: Date): string {
  const [day = '', time = ''] = takenAt.toISOString().split(/[T.]/);
  return `_GMT-${day.replaceAll('-', '.')}-${time.replaceAll(':', '.')}`;
}

/**
 * Samba shows a snapshot as a Previous Version if its name ends in its time. A client asks for a version by its second,
 * so a snapshot gets the first that none of the `existing` has. One that was taken already keeps its name.
 */
export function versionNameOf(stem: string, askedAt: Date, existing: string[]): string {
  const taken = existing.find((name) => name.startsWith(stem));
  if (taken) return taken;
  for (let time = askedAt.getTime(); ; time += 1000) {
    const suffix = versionSuffixOf(new Date(time));
    if (!existing.some((name) => name.endsWith(suffix))) return stem + suffix;
  }
}
