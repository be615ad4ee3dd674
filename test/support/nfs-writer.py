"""An NFS client for tests, on libnfs.

write URL NAME SIZE PAUSE  Until stdin closes: append record N to one open file and write it as a file of its own.
                           After both are acknowledged, print the milliseconds since the record before.
check URL NAME SIZE COUNT  Print each of the first COUNT records that does not read back.
"""
import ctypes as c
import ctypes.util
import hashlib
import multiprocessing
import os
import select
import sys
import time

lib = c.CDLL(ctypes.util.find_library("nfs"))
lib.nfs_init_context.restype = c.c_void_p
lib.nfs_parse_url_dir.restype = c.POINTER(c.c_char_p * 2)
mode, url, name, size = *sys.argv[1:4], int(sys.argv[4])


def record(n):
    return hashlib.shake_128(f"{name} {n}".encode()).digest(size)


def checked(result):
    if result < 0:
        raise OSError(-result, "NFS")
    return result


class Mount:
    def __init__(self):
        self.nfs = c.c_void_p(lib.nfs_init_context())
        lib.nfs_set_timeout(self.nfs, 5000)
        lib.nfs_set_autoreconnect(self.nfs, 0)
        server, path = lib.nfs_parse_url_dir(self.nfs, url.encode()).contents
        checked(lib.nfs_mount(self.nfs, server, path))

    def open(self, file, create=False):
        handle, path = c.c_void_p(), f"/{file}".encode()
        result = lib.nfs_open(self.nfs, path, os.O_RDWR if create else os.O_RDONLY, c.byref(handle))
        checked(lib.nfs_creat(self.nfs, path, 0o644, c.byref(handle)) if create and result == -2 else result)
        return handle

    def write(self, handle, offset, data):
        if checked(lib.nfs_pwrite(self.nfs, handle, c.c_uint64(offset), c.c_uint64(len(data)), data)) != len(data):
            raise OSError("short write")
        checked(lib.nfs_fsync(self.nfs, handle))

    def read(self, handle, offset):
        data = c.create_string_buffer(size)
        count = checked(lib.nfs_pread(self.nfs, handle, c.c_uint64(offset), c.c_uint64(size), data))
        return data.raw[:count]


def wanted(wait=0):
    return not select.select([sys.stdin], [], [], wait)[0]


def write_until_error(done, last):
    share = Mount()
    log = share.open(f"{name}.log", create=True)
    while wanted(float(sys.argv[5])):
        share.write(log, done.value * size, record(done.value))
        file = share.open(f"{name}-{done.value}", create=True)
        share.write(file, 0, record(done.value))
        checked(lib.nfs_close(share.nfs, file))
        print(round((time.monotonic() - last.value) * 1000), flush=True)
        done.value, last.value = done.value + 1, time.monotonic()


def write():
    done, last = multiprocessing.RawValue("q", 0), multiprocessing.RawValue("d", time.monotonic())
    # libnfs may crash when its server goes away, so each mount has a process of its own.
    while wanted(0.01):
        if os.fork() == 0:
            try:
                write_until_error(done, last)
            finally:
                os._exit(0)
        os.wait()


def check(count):
    share = Mount()
    log = share.open(f"{name}.log")
    for n in range(count):
        try:
            if not share.read(log, n * size) == share.read(share.open(f"{name}-{n}"), 0) == record(n):
                print(n, "differs")
        except OSError as error:
            print(n, error)


write() if mode == "write" else check(int(sys.argv[5]))
