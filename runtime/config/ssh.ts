import type { Log } from '../../domain/log.js';
import { SshExecutor } from '../../drivers/ssh-executor.js';
import type { SshSection } from './config.js';

export function sshExecutorOf(section: Pick<SshSection, 'get'>, log: Log): SshExecutor {
  return new SshExecutor(log, {
    host: section.get('zfs_service_ip'),
    port: section.get('zfs_ssh_port'),
    user: section.get('zfs_ssh_username'),
    password: section.get('zfs_ssh_user_password'),
    keyFile: section.get('zfs_ssh_private_key_path'),
    knownHostsFile: section.get('zfs_ssh_known_hosts_file'),
  });
}
