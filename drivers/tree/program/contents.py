"""Where the bytes of a file come from. Each source says whether a file has them already, and yields them by offset."""
import errno
import os
import select
import time

from entries import SECOND, read_line, whole_seconds, write_line
from nodes import Problem

CHUNK = 1 << 20
BLOCK = 4096
ZEROS = bytes(CHUNK)
REPORT_SECONDS = 0.2


class Meter:
    """Counts bytes and holds them to a rate. Its reports also end the program once nobody reads them."""

    def __init__(self, output, bytes_per_second=None):
        self.output, self.rate = output, bytes_per_second
        self.count, self.reported_at, self.due_at = 0, 0, 0

    def tick(self, count=0):
        now = time.monotonic()
        self.count += count
        if self.rate and count:
            self.due_at = max(self.due_at, now - 0.1) + count / self.rate
            time.sleep(max(0, self.due_at - now))
        if now - self.reported_at > REPORT_SECONDS:
            self.report()
            self.hear_rate()

    def hear_rate(self):
        if self.rate and select.select([0], [], [], 0)[0]:
            self.rate = int((os.read(0, 1 << 16).split() or [self.rate])[-1])

    def report(self):
        self.reported_at = time.monotonic()
        write_line(self.output, self.count)
        self.output.flush()


def extents(fd, size):
    end = 0
    while end < size:
        try:
            start = os.lseek(fd, end, os.SEEK_DATA)
            end = min(size, os.lseek(fd, start, os.SEEK_HOLE))
        except OSError as error:
            if error.errno == errno.ENXIO:
                return
            raise
        yield start, end


def without_zeros(offset, data):
    """zfs-fuse and NFS 3 do not say where the holes are."""
    if data == ZEROS[: len(data)]:
        # Nothing to write, but whoever counts bytes hears that the copy goes on.
        yield offset, b""
        return
    start = 0
    for at in range(0, len(data), BLOCK):
        if data.startswith(ZEROS[:BLOCK], at):
            if start < at:
                yield offset + start, data[start:at]
            start = at + BLOCK
    if start < len(data):
        yield offset + start, data[start:]


def chunks_of(node, size, sparse):
    if size == 0:
        return
    with node.opened() as fd:
        for at, end in extents(fd, size) if sparse else [(0, size)]:
            while at < end and (data := os.pread(fd, min(CHUNK, end - at), at)):
                yield from without_zeros(at, data) if sparse else [(at, data)]
                at += len(data)


class LocalContent:
    def __init__(self, node, entry, meter, by_content=False):
        self.node, self.entry, self.meter, self.by_content = node, entry, meter, by_content

    def is_in(self, found):
        if not self.by_content:
            wanted, present = int(self.entry["mtime"]), found.stat.st_mtime_ns
            if present not in (wanted, whole_seconds(wanted)):
                return False
            # A time in whole seconds does not show a write that came in the same second as the copy.
            if present % SECOND or found.stat.st_ctime_ns > present + 2 * SECOND:
                return True
        return self.covers(self.node, found) and (not self.entry.get("sparse") or self.covers(found, self.node))

    def covers(self, one, other):
        with other.opened() as fd:
            for offset, data in chunks_of(one, self.entry["size"], self.entry.get("sparse")):
                self.meter.tick()
                if os.pread(fd, len(data), offset) != data:
                    return False
        return True

    def chunks(self, _found):
        return chunks_of(self.node, self.entry["size"], self.entry.get("sparse"))


class ContentInPlace:
    """Another program has written the file. It is written again only to get its holes back."""

    def __init__(self, entry):
        self.entry = entry

    def is_in(self, found):
        return not self.entry.get("sparse") or found.stat.st_blocks * 512 < found.stat.st_size

    def chunks(self, found):
        if not found or found.stat.st_size != self.entry["size"]:
            raise Problem("absent")
        return chunks_of(found, self.entry["size"], self.entry.get("sparse"))


class StreamedContent:
    """Follows its entry: each chunk is a line with its offset and length, and its bytes. `null` ends them."""

    def __init__(self, source):
        self.source = source

    def is_in(self, _found):
        return False

    def chunks(self, _found):
        while header := read_line(self.source):
            offset, length = header
            data = self.source.read(length)
            if len(data) < length:
                raise Problem("cut")
            yield offset, data


def send_content(output, chunks):
    for offset, data in chunks:
        write_line(output, [offset, len(data)])
        output.write(data)
    write_line(output, None)
