"""An NFS client for tests, on libnfs.

write URL NAME SIZE PAUSE  Until stdin closes: append record N to one open file and write it as a file of its own.
                           After both are acknowledged, print the milliseconds since the record before.
check URL NAME SIZE COUNT  Print each of the first COUNT records that does not read back.
"""
import hashlib
import multiprocessing
import os
import select
import sys
import time

from libnfs import Mount

mode, url, name, size = *sys.argv[1:4], int(sys.argv[4])


def record(n):
    return hashlib.shake_128(f"{name} {n}".encode()).digest(size)


def wanted(wait=0):
    return not select.select([sys.stdin], [], [], wait)[0]


def write_until_error(done, last):
    share = Mount(url, timeout_ms=5000, reconnects=False)
    log = share.open_or_create(f"{name}.log")
    while wanted(float(sys.argv[5])):
        share.write(log, done.value * size, record(done.value))
        file = share.open_or_create(f"{name}-{done.value}")
        share.write(file, 0, record(done.value))
        share.call("close", file)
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
    share = Mount(url, timeout_ms=5000, reconnects=False)
    log = share.open(f"{name}.log")
    for n in range(count):
        try:
            if not share.read(log, n * size, size) == share.read(share.open(f"{name}-{n}"), 0, size) == record(n):
                print(n, "differs")
        except OSError as error:
            print(n, error)


write() if mode == "write" else check(int(sys.argv[5]))
