"""Changes one export of the Samba in a folder. Its input is {"id": ..., "export": a SambaExport, or null}, or {}.

exports.json has all exports. Samba's files are derived from it, and connections that no longer fit are ended.
"""
import contextlib
import fcntl
import hashlib
import ipaddress
import json
import os
import signal
import subprocess
import sys
import time

USERS_GID = 100
ENDING_SECONDS = 10


def read(path):
    try:
        with open(path, encoding='utf-8') as file:
            return file.read()
    except (FileNotFoundError, ProcessLookupError):
        return ''


def write(path, text):
    if os.path.exists(path) and read(path) == text:
        return
    with open('draft', 'w', encoding='utf-8') as file:
        file.write(text)
    if os.path.exists(path):
        # smbd compares whole seconds.
        second = max(int(time.time()), int(os.stat(path).st_mtime) + 1)
        os.utime('draft', (second, second))
    os.replace('draft', path)


def fill(folder, texts):
    os.makedirs(folder, exist_ok=True)
    for name, text in texts.items():
        write(f'{folder}/{name}', text)
    for name in set(os.listdir(folder)) - set(texts):
        os.remove(f'{folder}/{name}')


def shares_of(exports):
    """During a switch two exports have one name. The one that is not held serves it."""
    return {export['name']: export for export in sorted(exports.values(), key=lambda export: not export['held'])}


def accounts_of(exports):
    """The latest export has an account's present password."""
    return {account['login']: account for export in exports.values() for account in export['accounts']}


def digest_of(export):
    rights = {key: value for key, value in export.items() if key not in ('held', 'directory')}
    return hashlib.sha256(json.dumps(rights, sort_keys=True).encode()).hexdigest()[:16]


def level_at(export, address):
    """The narrowest network decides."""
    if not export['networks']:
        return 'rw'
    client = ipaddress.ip_address(address)
    networks = [(ipaddress.ip_network(network['cidr']), network['level']) for network in export['networks']]
    found = [(network.prefixlen, level) for network, level in networks if client in network]
    return max(found)[1] if found else None


def lines(texts):
    return ''.join(f'{text}\n' for text in texts)


def name_map(accounts):
    first = {}
    for account in accounts:
        first.setdefault(account['name'], account['login'])
    return lines(f'!{login} = "{name}"' for name, login in first.items())


def write_accounts(accounts):
    """A plain name is its oldest account's, except at the address of another account that has it."""
    known = read('etc/passwd')
    users = (f"{one['login']}:x:{one['uid']}:{USERS_GID}::/:/bin/false\n" for one in accounts)
    # This file is mounted over /etc/passwd, so it cannot be replaced.
    with open('etc/passwd', 'a') as passwd:
        passwd.write(''.join(user for user in users if user not in known))
    os.makedirs('state/private', 0o700, exist_ok=True)
    entry = '{login}:{uid}:' + 'X' * 32 + ':{hash}:[UX         ]:LCT-60000000:'
    write('state/private/smbpasswd', lines(entry.format(**one) for one in accounts))
    os.chmod('state/private/smbpasswd', 0o600)

    oldest = {one['name']: one for one in reversed(accounts)}
    contested = {one['address'] for one in accounts if oldest[one['name']] is not one}
    maps = {at: name_map(sorted(accounts, key=lambda one: one['address'] != at)) for at in contested}
    fill('etc/names', {'all': name_map(accounts), **maps})
    fill('etc/addresses', {at: f'username map = /etc/samba/names/{at}\n' for at in contested})
    return bool(contested)


def write_exceptions(shares):
    """Samba has no levels by network, but it can include a file that is named after the client."""
    texts = {}
    for name, export in shares.items():
        exceptions = export['exceptions']
        for address in {str(one) for cidr in exceptions['cidrs'] for one in ipaddress.ip_network(cidr)}:
            if level_at(export, address) == exceptions['level']:
                texts[address] = texts.get(address, '') + f"[{name}]\n{exceptions['setting']}\n"
    fill('etc/clients', texts)
    return bool(texts)


def write_configuration(exports, seniority):
    shares, accounts = shares_of(exports), accounts_of(exports)
    parts = ['include = /etc/samba/addresses/%i'] if write_accounts([accounts[login] for login in seniority]) else []
    for name, export in shares.items():
        gate = f"/bin/sh /etc/samba/gate {name} {digest_of(export)} %d %I {'%u' if export['accounts'] else '-'}"
        parts += [f'[{name}]', f'path = /run/samba/paths/%d.{name}', f'root preexec = {gate}', *export['settings']]
    if write_exceptions(shares):
        parts += ['[global]', 'include = /etc/samba/clients/%I']
    write('etc/shares.conf', lines(parts))
    gates = {name: f"{'held' if one['held'] else digest_of(one)} {one['directory']}\n" for name, one in shares.items()}
    fill('etc/gates', gates)


class Running:
    """The processes of a Samba, by the ids that they have in its namespace."""

    def __init__(self, init):
        self.init, self.root = init, f'/proc/{init}/root'

    @staticmethod
    def find():
        init = read('init').strip()
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if init and os.path.samefile(f'/proc/{init}/cwd', '.'):
                return Running(init)
        return None

    def signal(self, pid, number):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            process = os.open(f'{self.root}/proc/{pid}', os.O_RDONLY)
            try:
                signal.pidfd_send_signal(process, number)
            finally:
                os.close(process)

    def runs(self, pid, *programs):
        """A process that has ended has no command line."""
        return os.path.basename(read(f'{self.root}/proc/{pid}/cmdline')).startswith(programs)

    def reload(self):
        # Until it is ready, it may not have a handler for the signal. The gate makes up for that.
        for pid in os.listdir(f'{self.root}/proc') if os.path.exists(f'{self.root}/run/samba/ready') else []:
            if pid.isdigit() and self.runs(pid, 'smbd', 'rpcd_classic'):
                self.signal(pid, signal.SIGHUP)

    def connections(self):
        folder = f'{self.root}/run/samba/connections'
        for record in os.listdir(folder) if os.path.isdir(folder) else []:
            pid, share = record.split('.', 1)
            for client in set(read(f'{folder}/{record}').splitlines()) if self.runs(pid, 'smbd') else []:
                address, login = client.split(' ', 1)
                yield pid, share, address, login

    def sessions_of(self, uids):
        status = ['nsenter', f'--target={self.init}', '--mount', '--pid', 'smbstatus', '--brief', '--json']
        sessions = json.loads(subprocess.run(status, capture_output=True, check=True).stdout).get('sessions', {})
        return {session['server_id']['pid'] for session in sessions.values() if session['uid'] in uids}

    def end(self, pids):
        """Returns when they have closed their files."""
        for number in signal.SIGTERM, signal.SIGKILL:
            for pid in pids:
                self.signal(pid, number)
            deadline = time.monotonic() + ENDING_SECONDS
            while pids and time.monotonic() < deadline:
                time.sleep(0.005)
                pids = {pid for pid in pids if self.runs(pid, 'smbd')}
        if pids:
            sys.exit('A connection could not be ended.')


def rights_of(export, address, login):
    """What a connection depends on. Only the domain knows which of its rules admit a user, so that is all of them."""
    if not export or export['held']:
        return None
    own = {(one['hash'], one['level']) for one in export['accounts'] if one['login'] == login}
    domain = {(one['name'], one['level']) for one in export['domainNames']}
    return {export['directory'], export['encrypted'], level_at(export, address)} | own | domain


def end_outdated(samba, before, after):
    old, new = shares_of(before), shares_of(after)
    outdated = set()
    for pid, share, *client in samba.connections():
        if old.get(share) != new.get(share):
            had, has = rights_of(old.get(share), *client), rights_of(new.get(share), *client)
            if has is None or (had is not None and not had <= has):
                outdated.add(pid)
    # A session without a share would outlive its password.
    present = {(one['uid'], one['hash']) for one in accounts_of(after).values()}
    revoked = {one['uid'] for one in accounts_of(before).values() if (one['uid'], one['hash']) not in present}
    samba.end(outdated | (samba.sessions_of(revoked) if revoked else set()))


def save(state):
    write('exports.json', json.dumps(state))
    for path in 'exports.json', '.':
        descriptor = os.open(path, os.O_RDONLY)
        os.fsync(descriptor)
        os.close(descriptor)


def main(home):
    change = json.load(sys.stdin.buffer)
    if not change.get('export') and not os.path.exists(f'{home}/exports.json'):
        return
    os.umask(0o022)
    os.makedirs(home, 0o700, exist_ok=True)
    os.chdir(home)
    os.makedirs('etc', exist_ok=True)
    with open('exports.lock', 'w') as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        state = json.loads(read('exports.json') or '{"exports": {}, "seniority": []}')
        before = state['exports']
        exports = {id: export for id, export in before.items() if id != change.get('id')}
        if change.get('export'):
            exports[change['id']] = change['export']
        logins = accounts_of(exports)
        seniority = [login for login in dict.fromkeys([*state['seniority'], *logins]) if login in logins]
        write_configuration(exports, seniority)
        samba = Running.find()
        if samba:
            samba.reload()
            end_outdated(samba, before, exports)
        # Last, so that a call that dies halfway leaves the next one the same difference.
        save({'exports': exports, 'seniority': seniority})


main(sys.argv[1])
