"""A mount through libnfs. Every error is raised."""
import ctypes as c
import ctypes.util
import os

lib = c.CDLL(ctypes.util.find_library("nfs"))
lib.nfs_init_context.restype = c.c_void_p
lib.nfs_parse_url_dir.restype = c.POINTER(c.c_char_p * 2)
lib.nfs_get_error.restype = c.c_char_p
TRY_LOCK, UNLOCK = 1, 2


class Mount:
    def __init__(self, url, timeout_ms=60_000, reconnects=True):
        self.nfs = c.c_void_p(lib.nfs_init_context())
        lib.nfs_set_timeout(self.nfs, timeout_ms)
        lib.nfs_set_autoreconnect(self.nfs, -1 if reconnects else 0)
        lib.nfs4_set_client_name(self.nfs, os.urandom(8).hex().encode())
        server, path = lib.nfs_parse_url_dir(self.nfs, url.encode()).contents
        self.call("mount", server, path)

    def call(self, name, *args):
        """Calls nfs_NAME."""
        result = getattr(lib, f"nfs_{name}")(self.nfs, *[a.encode() if isinstance(a, str) else a for a in args])
        if result < 0:
            raise OSError(-result, f"{name}: {(lib.nfs_get_error(self.nfs) or b'').decode(errors='replace')}")
        return result

    def create(self, file, flags=os.O_RDWR):
        handle = c.c_void_p()
        self.call("create", f"/{file}", flags | os.O_CREAT, 0o644, c.byref(handle))
        return handle

    def open(self, file, flags=os.O_RDONLY):
        handle = c.c_void_p()
        self.call("open", f"/{file}", flags, c.byref(handle))
        return handle

    def open_or_create(self, file):
        # After an open that fails, libnfs repeats its NFS 4 sequence number, and so gets that answer for ever.
        try:
            self.mtime(file)
        except FileNotFoundError:
            return self.create(file)
        return self.open(file, os.O_RDWR)

    def write(self, handle, offset, data):
        if self.call("pwrite", handle, c.c_uint64(offset), c.c_uint64(len(data)), data) != len(data):
            raise OSError("short write")
        self.call("fsync", handle)

    def read(self, handle, offset=0, size=4096):
        data = c.create_string_buffer(size)
        count = self.call("pread", handle, c.c_uint64(offset), c.c_uint64(size), data)
        return data.raw[:count]

    def put(self, file, data, flags=os.O_RDWR):
        handle = self.create(file, flags)
        self.write(handle, 0, data)
        self.call("close", handle)

    def cat(self, file):
        handle = self.open(file)
        data = self.read(handle)
        self.call("close", handle)
        return data.decode()

    def touch(self, file, seconds):
        self.call("utimes", f"/{file}", (c.c_long * 4)(seconds, 0, seconds, 0))

    def mtime(self, file):
        fields = (c.c_uint64 * 17)()
        self.call("stat64", f"/{file}", fields)
        return fields[11]

    def lock(self, handle, action=TRY_LOCK):
        self.call("lockf", handle, action, c.c_uint64(1))
