"""The part of a migration's switch that runs on the storage host, and ends there whatever becomes of the worker.

An attempt has a folder. Its `verdict` can be written only once, so the program, its watchdog and the worker agree on
whether the shares have switched. Its `plan` is there for as long as clients may be held.
"""
import contextlib, fcntl, glob, json, os, shutil, signal, subprocess, sys, tempfile, time

ATTEMPTS = "/var/lib/shareflow-switches"
# A verdict outlives its attempt, so that a start which arrives late does nothing.
KEEP_SECONDS = 7 * 86400
# How long the watchdog lets a program that has reached its deadline release the clients itself.
RELEASE_SECONDS = 10
COMMAND_SECONDS = 60
# As in drivers/exporters/kernel-cache.ts, which says why the cache is waited for.
CACHE_SECONDS = 20
TICK = 0.02


class GivenUp(Exception):
    pass


def read(path):
    try:
        with open(path) as file:
            return file.read()
    except OSError:
        return ""


def flush_folder(path):
    folder = os.open(path, os.O_RDONLY)
    os.fsync(folder)
    os.close(folder)


def put(path, text, place=os.replace):
    """Writes beside the folder, because whoever reads that must never see half a file."""
    handle, draft = tempfile.mkstemp(dir=os.path.dirname(os.path.dirname(path)), prefix=".draft.")
    try:
        with os.fdopen(handle, "w") as file:
            file.write(text)
            file.flush()
            os.fchmod(handle, 0o644)
            os.fsync(handle)
        place(draft, path)
        flush_folder(os.path.dirname(path))
    finally:
        if os.path.exists(draft):
            os.unlink(draft)


def mounted_at(directory):
    """The dataset and the device. Asking the file system itself would hang with its pool."""
    for line in reversed(read("/proc/self/mountinfo").splitlines()):
        fields = line.split()
        if fields[4].encode().decode("unicode_escape").encode("latin1").decode() == directory:
            return fields[fields.index("-") + 2], "%02x:%02x" % tuple(map(int, fields[2].split(":")))
    return None, None


def has_locks_on(device):
    return any(" POSIX " in line and " %s:" % device in line for line in read("/proc/locks").splitlines())


def program_using(directories):
    links = [link for name in ("fd/*", "cwd") for link in glob.glob("/proc/[0-9]*/" + name)]
    for link in links:
        try:
            if any((os.readlink(link) + "/").startswith(directory + "/") for directory in directories):
                return link.split("/")[2]
        except OSError:
            pass


class Server:
    """The host's own NFS server, or the share server that lives in `home`."""

    def __init__(self, home):
        self.pid = pid = read(home + "/pid").strip() if home else "self"
        self.root = "/proc/%s/root" % pid
        self.enter = ["nsenter", "--target", pid, "--net", "--mount", "--uts"] if home else []
        self.is_there = not home or os.path.realpath("/proc/%s/cwd" % pid) == os.path.realpath(home)

    def threads(self):
        return int(read(self.root + "/proc/fs/nfsd/threads") or 0)

    def tell(self, control, line):
        with open(self.root + "/proc/fs/nfsd/" + control, "w") as file:
            file.write(line + "\n")

    def stop(self, directories):
        self.tell("threads", "0")
        # Linux 6.1 keeps a stopped server's NFS 3 locks while another namespace has a lock manager. One that goes on
        # for the host's own mounts would have no grace period, so its locks must not be dropped.
        if self.enter or " nfs " not in read("/proc/mounts"):
            for directory in directories:
                if has_locks_on(mounted_at(directory)[1]):
                    self.tell("unlock_filesystem", "".join("\\%03o" % byte for byte in directory.encode()))

    @contextlib.contextmanager
    def flushable(self):
        """Within it, the next reload of the exports makes the kernel's cache let go of their file systems."""
        lock = os.open(self.root + "/var/lib/nfs", os.O_RDONLY)
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            clock = max(int(read("/proc/%s/net/rpc/nfsd.%s/flush" % (self.pid, name)) or 0) for name in ("fh", "export"))
            if clock - time.time() < CACHE_SECONDS:
                time.sleep(max(0, clock + 1 + TICK - time.time()))
            yield
        finally:
            # The watchdog has it open too, so closing would not release it.
            fcntl.flock(lock, fcntl.LOCK_UN)

    def has_state_on(self, devices):
        states = "".join(map(read, glob.glob(self.root + "/proc/fs/nfsd/clients/*/states")))
        return any('"%s:' % device in states or has_locks_on(device) for device in devices)


class Attempt:
    def __init__(self, name):
        self.folder = os.path.join(ATTEMPTS, name)
        os.makedirs(self.folder, exist_ok=True)
        flush_folder(ATTEMPTS)

    def path(self, name):
        return os.path.join(self.folder, name)

    def load(self, name):
        return json.loads(read(self.path(name)) or "null")

    def note(self, **facts):
        """Notes need to outlive a process, but not the host."""
        with open(self.path("notes"), "a") as file:
            file.write(json.dumps(facts) + "\n")

    def notes(self, name):
        lines = [line for line in read(self.path("notes")).splitlines() if line.endswith("}")]
        return [facts[name] for facts in map(json.loads, lines) if name in facts]

    def decide(self, switched, why=None):
        try:
            put(self.path("verdict"), json.dumps({"switched": switched, "why": None if switched else why}), os.link)
        except FileExistsError:
            pass
        return self.load("verdict")["switched"]

    def run(self, *pipeline, until=None):
        """A command that hangs in the kernel cannot be killed, so none is waited for past its time."""
        self.note(command=pipeline[0], at=time.time())
        errors, children, source = tempfile.TemporaryFile(), [], subprocess.DEVNULL
        for argv in pipeline:
            sink = subprocess.DEVNULL if argv is pipeline[-1] else subprocess.PIPE
            children.append(subprocess.Popen(argv, stdin=source, stdout=sink, stderr=errors))
            if len(children) > 1:
                source.close()
            source = children[-1].stdout
        until = until or time.monotonic() + COMMAND_SECONDS
        try:
            codes = [child.wait(max(0, until - time.monotonic())) for child in reversed(children)]
        except subprocess.TimeoutExpired:
            for child in children:
                child.kill()
            raise GivenUp("%s took too long" % " ".join(pipeline[0][:2]))
        if any(codes):
            errors.seek(0)
            raise GivenUp("%s: %s" % (" ".join(pipeline[0][:2]), errors.read(1000).decode(errors="replace").strip()))

    def reload_exports(self, server, until=None):
        # It also fails for a fault in somebody else's export.
        self.run(server.enter + ["sh", "-c", "exportfs -r; true"], until=until)

    def hold(self, plan, server, until):
        """Open files and locks pin their file system. Only a restart of the server lets clients claim them again."""
        devices = [mounted_at(move["directory"])[1] for move in plan["moves"]]
        exports = [move["export"] for move in plan["moves"] if move.get("export")]
        self.note(held=time.time())
        if exports and not plan.get("link") and not server.has_state_on(devices):
            for export in exports:
                put(export["file"], export["held"])
            self.reload_exports(server, until)
        if server.threads() and (plan.get("link") or server.has_state_on(devices)):
            self.note(threads=server.threads())
            server.stop([move["directory"] for move in plan["moves"]])
        # Only now, so that each call that was carried out is answered. Sent again, a mkdir or a rename would fail.
        if plan.get("link"):
            self.run(server.enter + ["ip", "link", "set", plan["link"]["name"], "down"], until=until)

    def drain(self, plan, server, until):
        """A file that is open stays writable whatever else is done. The unmount proves that none is."""
        for pause in (0.05, 0.2, None):
            directories = [move["directory"] for move in plan["moves"] if mounted_at(move["directory"])[0]]
            try:
                if directories:
                    self.run(["umount"] + directories, until=until)
                break
            except GivenUp:
                if pause is None or time.monotonic() > until:
                    raise
                time.sleep(pause)
                self.run(server.enter + ["exportfs", "-f"], until=until)
        for pool in sorted({move["source"].split("/")[0] for move in plan["moves"]}):
            snapshots = [move["snapshot"] for move in plan["moves"] if move["source"].split("/")[0] == pool]
            self.run(["zfs", "snapshot"] + snapshots, until=until)

    def release(self, plan, switched):
        server, problems = Server(plan.get("home")), []
        for move in plan["moves"]:
            try:
                if mounted_at(move["directory"])[0] is None:
                    self.run(["zfs", "mount", move["target" if switched else "source"]])
            except GivenUp as error:
                # Its own clients go on waiting, because it is exported only while it is mounted.
                problems.append(error)
        exports = [move["export"] for move in plan["moves"] if move.get("export")]
        for export in exports:
            if read(export["file"]) == export["held"]:
                self.note(reload=True)
                put(export["file"], export["open"])
            if switched and os.path.exists(export["file"]):
                os.rename(export["file"], export["heirFile"])
                flush_folder(os.path.dirname(export["file"]))
        if server.is_there:
            self.resume(plan, server)
        return problems

    def resume(self, plan, server):
        if self.notes("reload"):
            self.reload_exports(server)
        threads = self.notes("threads")
        if threads and not server.threads():
            self.run(server.enter + ["rpc.nfsd", str(threads[0])])
        if plan.get("link"):
            self.run(server.enter + plan["link"]["up"])
        self.note(released=time.time())
        if threads:
            self.run(server.enter + ["sh", "-c", plan["notify"]])
        for move in plan["moves"]:
            # A request that is let through to the bare folder fails.
            if move.get("export") and mounted_at(move["directory"])[0]:
                self.run(server.enter + move["export"]["answer"])

    def finish(self):
        """Ends the hold as the verdict says. The caller has the host's lock."""
        plan = self.load("plan")
        if plan is None:
            return
        switched, moves = self.decide(False, "its program was interrupted"), plan["moves"]
        has_left = switched and plan.get("link")
        problems = [] if has_left else self.release(plan, switched)
        for move in moves:
            # A pool that is away keeps neither the other pool nor the next switch waiting.
            for words in settings_after(move, switched):
                try:
                    self.run(["zfs"] + words)
                except GivenUp as error:
                    problems.append(error)
        self.note(problems=[str(problem) for problem in problems])
        os.unlink(self.path("plan"))
        flush_folder(self.folder)

    def watch(self, program, until, is_lent):
        """Ends the hold if the program dies or hangs, and at the deadline of a hold that the worker is to end."""
        while os.path.exists(self.path("plan")):
            is_alive, is_decided = os.getppid() == program, os.path.exists(self.path("verdict"))
            if time.monotonic() > until + (RELEASE_SECONDS if is_alive else 0):
                self.decide(False, "its time ran out")
            elif is_alive or (is_lent and self.notes("drained") and not is_decided):
                time.sleep(TICK)
                continue
            self.decide(False, "its program was interrupted")
            end_group(program)
            self.finish()

    def report(self):
        held, released = self.notes("held"), self.notes("released")
        window = (held[0], released[0] if released else time.time()) if held else (0, 0)
        commands = [at for at in self.notes("at") if window[0] <= at <= window[1]]
        facts = {"pauseMs": round(1000 * (window[1] - window[0])), "commands": len(commands)}
        return {**(self.load("verdict") or {}), **facts, "restarted": bool(self.notes("threads"))}


def settings_after(move, switched):
    """Only the dataset that has won keeps the share's path, and is mounted at a boot."""
    source, target = move["source"], move.get("target")
    if switched:
        return [["set", "mountpoint=none", source]] + ([["set", "canmount=on", target]] if target else [])
    return [["set", "canmount=on", source]] + ([["inherit", "mountpoint", target]] if target else [])


def end_group(leader):
    for _ in range(100):
        try:
            os.killpg(leader, signal.SIGKILL)
        except ProcessLookupError:
            return
        time.sleep(TICK)


def take_host():
    """One switch at a time. Whatever an earlier one has left is finished first."""
    lock = open(os.path.join(ATTEMPTS, ".lock"), "w")
    fcntl.flock(lock, fcntl.LOCK_EX)
    for folder in glob.glob(ATTEMPTS + "/*"):
        if os.path.exists(folder + "/plan"):
            Attempt(os.path.basename(folder)).finish()
        elif os.stat(folder).st_mtime < time.time() - KEEP_SECONDS:
            shutil.rmtree(folder)
    return lock


def start_watchdog(attempt, until, is_lent):
    program = os.getpid()
    if os.fork() == 0:
        try:
            os.setsid()
            for stream in range(3):
                os.dup2(os.open(os.devnull, os.O_RDWR), stream)
            attempt.watch(program, until, is_lent)
        finally:
            os._exit(0)


def switch(attempt, plan):
    """With a `link`, the server itself is leaving. It then stays held, for the worker to send the last writes."""
    os.setsid()
    server, moves, is_lent = Server(plan.get("home")), plan["moves"], bool(plan.get("link"))
    user = program_using([move["directory"] for move in moves])
    if user or not server.is_there:
        attempt.decide(False, "process %s has files open" % user if user else "the share server is not running")
    if attempt.load("verdict"):
        return
    put(attempt.path("plan"), json.dumps(plan))
    try:
        for move in moves:
            # After a power cut neither is mounted until the verdict has been read.
            attempt.run(["zfs", "set", "canmount=noauto", move["source"]])
            if not is_lent:
                attempt.run(["zfs", "set", "mountpoint=" + move["directory"], move["target"]])
        needs_flush = not is_lent and any(move.get("export") for move in moves)
        with server.flushable() if needs_flush else contextlib.nullcontext():
            until = time.monotonic() + plan["seconds"]
            start_watchdog(attempt, until, is_lent)
            attempt.hold(plan, server, until)
        attempt.drain(plan, server, until)
        if is_lent:
            return attempt.note(drained=True)
        for move in moves:
            attempt.run(move["send"], move["receive"], until=until)
        attempt.decide(True)
    except (GivenUp, OSError) as error:
        attempt.decide(False, str(error))
    attempt.finish()


def main(request):
    attempt = Attempt(request["attempt"])
    if "plan" not in request:
        attempt.decide(request["switched"] and bool(attempt.notes("drained")), "the worker gave it up")
    with take_host():
        if "plan" in request:
            switch(attempt, request["plan"])
    print(json.dumps(attempt.report()))


main(json.loads(sys.stdin.readline()))
