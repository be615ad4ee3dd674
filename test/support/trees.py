"""Awkward trees, and all that a copy must keep of one.

    trees.py make FOLDER SEED [full]    Without `full`, only what zfs-fuse can hold.
    trees.py describe FOLDER            One line for each file.

It shares no code with the product, and goes from folder to folder with chdir, so that paths can be of any length.
"""
import hashlib
import json
import os
import random
import socket
import stat
import struct
import sys

NAMES = [
    b"caf\xe9", b"\xff\xfe", "d\u00e9j\u00e0 \U0001f600".encode(), b"new\nline", b"tab\t", b" ", b"-rf", b"*", b"[a]", b"a?",
    b"back\\slash", b"$HOME", b"it's \"so\"", b"100%41", b"...", b"n" * 255, b"lost+found", b"CASE", b"case", b"!no", b"#1",
    b"connection refused", b"Access Denied",
]
SECOND = 10**9
TIMES = [0, 1, 1_234_567_890_123_456_789, (2**31 - 1) * SECOND]
TIMES_OUT_OF_RANGE = [-SECOND // 2, -(2**31) * SECOND, 2**32 * SECOND + 7, 13_000_000_000 * SECOND + 1]
CAPABILITY = struct.pack("<5I", 0x02000001, 1 << 13, 0, 0, 0)


def acl(user):
    entries = [(1, 7, -1), (2, 6, user), (4, 5, -1), (16, 7, -1), (32, 0, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


class Maker:
    def __init__(self, seed, full):
        self.random, self.full = random.Random(seed), full

    def dress(self, name):
        pick, mode = self.random.choice, os.lstat(name).st_mode
        os.lchown(name, pick([0, 1000, 65534, 2**31 - 2]), pick([0, 2000, 65534]))
        if not stat.S_ISLNK(mode):
            os.chmod(name, pick([0o644, 0o000, 0o4755, 0o2770, 0o1777, 0o555, 0o6711]))
        if self.full:
            plain = stat.S_ISREG(mode) or stat.S_ISDIR(mode)
            xattrs = {b"trusted.kind": b"\0\xff"}
            if plain:
                xattrs |= {b"user.empty": b"", b"user.a=\xe9": self.random.randbytes(200), b"system.posix_acl_access": acl(1001)}
            if stat.S_ISREG(mode):
                xattrs[b"security.capability"] = CAPABILITY
            if stat.S_ISDIR(mode):
                xattrs[b"system.posix_acl_default"] = acl(1002)
            for key, value in xattrs.items():
                if self.random.random() < 0.4:
                    os.setxattr(name, key, value, follow_symlinks=False)
        os.utime(name, ns=(0, pick(TIMES + TIMES_OUT_OF_RANGE * self.full)), follow_symlinks=False)

    def file(self, name, size=None):
        with open(name, "wb") as file:
            file.write(self.random.randbytes(self.random.choice([0, 1, 5000, 200_000]) if size is None else size))

    def holes(self, name):
        with open(name, "wb") as file:
            for mebibytes in self.random.sample(range(24), 2):
                file.seek(mebibytes << 20)
                file.write(self.random.randbytes(3000))
            file.truncate(24 << 20)

    def socket(self, name):
        with socket.socket(socket.AF_UNIX) as bound:
            bound.bind(".socket")
        os.rename(".socket", name)

    def within(self, name, fill):
        os.mkdir(name)
        os.chdir(name)
        fill()
        os.chdir("..")

    def deep(self, levels):
        if levels == 0:
            return self.fill(0)
        self.within(b"d" * 200, lambda: self.deep(levels - 1))
        self.dress(b"d" * 200)

    def fill(self, depth):
        kinds = [
            self.file, self.file, self.socket, os.mkfifo,
            lambda name: os.symlink(self.random.choice([*NAMES, b"/etc/passwd", b"../..", b"\xe9" * (4000 if self.full else 900)]), name),
            lambda name: os.mknod(name, stat.S_IFCHR, os.makedev(1, 3)),
            lambda name: os.mknod(name, stat.S_IFBLK, os.makedev(240, 200)),
            *[lambda name: self.within(name, lambda: self.fill(depth - 1))] * 2 * (depth > 0),
        ]
        names = self.random.sample(NAMES, len(kinds) + 2)
        for name, make in zip(names, kinds):
            make(name)
            self.dress(name)
        # Second names: for a file, and for a socket, a pipe or a symlink.
        os.link(names[0], names[-1])
        os.link(names[self.random.choice([2, 3, 4])], names[-2], follow_symlinks=False)

    def make(self):
        self.within("odd", lambda: self.fill(2))
        self.within("deep", lambda: self.deep(25))
        self.within("one", lambda: (self.holes("holes"), self.file("large", 3 << 20)))
        self.within("other", lambda: os.link("../one/large", "large too"))
        self.fill(0)
        if os.path.lexists("lost+found"):
            os.rename("lost+found", "found")
        for name in ["odd", "deep", "one", "one/holes", "one/large", "other", "."]:
            self.dress(name)


def describe(name, path, first_names):
    found = os.lstat(name)
    facts = {"mode": oct(found.st_mode), "owner": [found.st_uid, found.st_gid], "mtime": found.st_mtime_ns}
    try:
        keys = sorted(os.listxattr(name, follow_symlinks=False))
    except OSError:
        keys = []
    facts["xattrs"] = {ascii(key): os.getxattr(name, key, follow_symlinks=False).hex() for key in keys}
    if stat.S_ISREG(found.st_mode):
        with open(name, "rb") as file:
            facts["content"] = hashlib.sha256(file.read()).hexdigest()
        if name == b"holes":
            facts["hasHoles"] = found.st_blocks * 512 < found.st_size / 4
    if stat.S_ISLNK(found.st_mode):
        facts["target"] = hashlib.sha256(os.readlink(name)).hexdigest()
    if stat.S_ISCHR(found.st_mode) or stat.S_ISBLK(found.st_mode):
        facts["device"] = found.st_rdev
    if not stat.S_ISDIR(found.st_mode):
        facts["links"] = [found.st_nlink, first_names.setdefault(found.st_ino, path)]
    print(path, json.dumps(facts))
    if stat.S_ISDIR(found.st_mode):
        os.chdir(name)
        for child in sorted(os.listdir(b".")):
            describe(child, f"{path}/{ascii(child)[2:-1].replace('d' * 200, 'D')}", first_names)
        os.chdir("..")


os.chdir(sys.argv[2])
if sys.argv[1] == "make":
    Maker(int(sys.argv[3]), "full" in sys.argv).make()
else:
    describe(b".", ".", {})
