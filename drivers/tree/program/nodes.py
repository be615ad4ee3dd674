"""Files of every type, reached one name at a time. No path is ever resolved, so no symlink leads anywhere."""
import contextlib
import errno
import os
import stat
import sys

# Trying again will not mend these.
CANNOT_HOLD = {
    errno.E2BIG, errno.EACCES, errno.EFBIG, errno.EILSEQ, errno.EINVAL, errno.EMFILE, errno.EMLINK,
    errno.ENAMETOOLONG, errno.ENOSYS, errno.ENOTSUP, errno.EOVERFLOW, errno.EPERM, errno.ERANGE,
}


# zfs-fuse's answer where it means "the buffer is too small", which Python's first one is for most Windows ACLs.
ERANGE_AS_A_VALUE = errno.ERANGE.to_bytes(8, sys.byteorder)
MAX_XATTR_BYTES = 65536


def read_xattr(path, name):
    value = os.getxattr(path, name)
    if value != ERANGE_AS_A_VALUE:
        return value
    import ctypes
    buffer = ctypes.create_string_buffer(MAX_XATTR_BYTES)
    libc = ctypes.CDLL(None, use_errno=True)
    size = libc.getxattr(os.fsencode(path), os.fsencode(name), buffer, ctypes.c_size_t(MAX_XATTR_BYTES))
    if size < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return buffer.raw[:size]


class Problem(Exception):
    """Ends the program. drivers/tree/problems.ts has the kinds."""

    def __init__(self, kind, trail=None, what="", cause=""):
        super().__init__(kind)
        self.report = {"kind": kind, "path": [text(name) for name in names_of(trail)], "what": what, "cause": cause}


def text(raw):
    """Names and values travel as one character for each byte."""
    return raw.decode("latin1")


def raw(name):
    return name.encode("latin1")


def names_of(trail):
    """A trail is None for the top folder, and else its parent's trail and its own name."""
    names = []
    while trail:
        trail, name = trail
        names.append(name)
    return names[::-1]


@contextlib.contextmanager
def keeping(what, trail):
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise Problem("full", trail, what, error.strerror) from error
        if error.errno in CANNOT_HOLD:
            raise Problem("unkept", trail, what, error.strerror) from error
        raise


class Node:
    def __init__(self, fd, trail):
        self.fd, self.trail = fd, trail
        # Stands for the file itself in calls that take no descriptor, even if it is a symlink.
        self.path = f"/proc/self/fd/{fd}"
        self.stat = os.fstat(fd)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        os.close(self.fd)

    @staticmethod
    def top(directory, is_mount=False):
        try:
            node = Node(os.open(directory, os.O_PATH | os.O_DIRECTORY), None)
        except FileNotFoundError as error:
            raise Problem("unmounted" if is_mount else "no top", cause=directory) from error
        if is_mount and os.stat("..", dir_fd=node.fd).st_dev == node.stat.st_dev:
            raise Problem("unmounted", cause=directory)
        return node

    @property
    def is_folder(self):
        return stat.S_ISDIR(self.stat.st_mode)

    def counts_whole_seconds(self):
        """Ask just after a change."""
        return os.fstat(self.fd).st_mtime_ns % 10**9 == 0

    def child(self, name):
        trail = (self.trail, name)
        with keeping("name", trail):
            try:
                return Node(os.open(name, os.O_PATH | os.O_NOFOLLOW, dir_fd=self.fd), trail)
            except FileNotFoundError:
                return None

    def descend(self, names):
        node = Node(os.dup(self.fd), self.trail)
        for name in names:
            with node as parent:
                if not parent.is_folder:
                    raise Problem("not a folder", parent.trail)
                node = parent.child(name) if len(name) <= 255 else None
            if not node:
                raise Problem("missing", (parent.trail, name))
        return node

    def names(self):
        with keeping("entries", self.trail):
            names = os.listdir(os.fsencode(self.path))
        # With snapdir=visible, ZFS lists a folder that is no part of the file system.
        if self.trail is None and b".zfs" in names and os.lstat(f"{self.path}/.zfs").st_ino >> 47:
            names.remove(b".zfs")
        return names

    def xattrs(self):
        try:
            names = os.listxattr(self.path)
        except OSError as error:
            if error.errno not in (errno.ENOTSUP, errno.ENOSYS):
                raise
            return {}
        return {text(os.fsencode(name)): text(read_xattr(self.path, name)) for name in names}

    @contextlib.contextmanager
    def opened(self, flags=os.O_RDONLY):
        with keeping("content", self.trail):
            fd = os.open(self.path, flags | (os.O_NOATIME if os.geteuid() == 0 else 0))
        try:
            yield fd
        finally:
            os.close(fd)

    def sync(self):
        with self.opened() as fd:
            os.fsync(fd)

    def make_writable(self):
        """Without root, a folder that its owner made read-only cannot be changed."""
        if os.geteuid() != 0 and self.stat.st_mode & 0o700 != 0o700:
            os.chmod(self.path, self.stat.st_mode | 0o700)

    @contextlib.contextmanager
    def keeping_times(self):
        before = os.fstat(self.fd)
        yield
        os.utime(self.path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def remove(self, name, tick=lambda: None):
        """Removes a child, with all that it holds. It does not recurse, as a tree may be very deep."""
        stack = [(self, [name])]
        while stack:
            tick()
            folder, names = stack[-1]
            if not names:
                stack.pop()
                if stack:
                    folder.close()
                    os.rmdir(stack[-1][1].pop(), dir_fd=stack[-1][0].fd)
                continue
            node = folder.child(names[-1])
            if node and node.is_folder:
                if node.stat.st_dev != self.stat.st_dev:
                    raise Problem("unkept", node.trail, "absence", "Another file system is mounted there")
                node.make_writable()
                stack.append((node, node.names()))
            elif node:
                node.close()
                os.unlink(names.pop(), dir_fd=folder.fd)
            else:
                names.pop()
