"""The requests that drivers/tree/tree.ts makes."""
import heapq
import itertools
import os
import resource
import signal
import stat
import sys

from builder import Builder
from contents import CHUNK, ContentInPlace, LocalContent, Meter, StreamedContent, chunks_of, send_content
from drafts import Draft, clear, move_back
from entries import entry_of, read_entries, selected, selection_of, walk, write_line
from nodes import Node, Problem, keeping, raw

PROBLEM_EXIT = 3
INPUT, OUTPUT = sys.stdin.buffer, sys.stdout.buffer


def top_of(tree):
    return Node.top(tree["directory"], tree.get("isMount"))


def source_of(request, top, also_ignore=()):
    """The chosen entries, below the folders that `into` names. Those are made like the top folder."""
    ignore = [*map(raw, request.get("ignore", [])), *also_ignore]
    names = ["", *request.get("into", [])]
    for entry, node in walk(top, selection_of(request.get("paths")), ignore):
        if entry["depth"] == 0:
            for depth, name in enumerate(names[:-1]):
                yield {**entry, "depth": depth, "name": name, "onTheWay": True}, node
            entry["name"] = names[-1]
        yield {**entry, "depth": entry["depth"] + len(names) - 1}, node


class Consumer:
    """Empties each large file of the source once its copy is safe, and lists it for a run that comes after a crash."""

    def __init__(self, top, name):
        with top.keeping_times():
            self.journal = open(f"{top.path}/{name}", "a+")
        top.sync()
        self.journal.seek(0)
        self.inodes = {int(line[:-2]) for line in self.journal if line.endswith(";\n")}

    def consume(self, node, parent, name):
        with parent.child(name) as copy:
            copy.sync()
        parent.sync()
        print(f"\n{node.stat.st_ino};", file=self.journal, flush=True)
        os.fsync(self.journal)
        self.inodes.add(node.stat.st_ino)
        os.chmod(node.path, 0o600)
        os.truncate(node.path, 0)


def copy(request, meter):
    top, journal = top_of(request["from"]), request["workshop"]
    consumer = Consumer(top, journal) if request.get("consume") else None
    with Builder(top_of(request["to"]), request, meter) as builder:
        for entry, node in source_of(request, top, [raw(journal)]):
            is_done = consumer and node.stat.st_ino in consumer.inodes
            content = None if is_done else LocalContent(node, entry, meter, request.get("byContent"))
            if builder.add(entry, content) and consumer and node.stat.st_blocks * 512 >= CHUNK:
                consumer.consume(node, builder.parent_of(entry), raw(entry["name"]))


def compare(request, meter):
    ignore = [raw(name) for name in request.get("ignore", [])]
    ours, theirs = (walk(top_of(request[end]), ignore=ignore) for end in ("from", "to"))
    for (entry, node), (other, copied) in itertools.zip_longest(ours, theirs, fillvalue=({}, None)):
        is_same = all(entry.get(key) == other.get(key) for key in ("depth", "name", "size", "target"))
        if not is_same or "size" in entry and not LocalContent(node, entry, meter, True).is_in(copied):
            raise Problem("differs", (node or copied).trail)


def send(request, _meter):
    sent = set()
    for entry, node in source_of(request, top_of(request["from"])):
        write_line(OUTPUT, entry)
        if request["withContent"] and "size" in entry and entry.get("inode") not in sent:
            send_content(OUTPUT, chunks_of(node, entry["size"], entry.get("sparse")))
        if "inode" in entry:
            sent.add(entry["inode"])
    write_line(OUTPUT, None)


def receive(request, meter):
    with Builder(top_of(request["to"]), request, meter) as builder:
        for entry in read_entries(INPUT):
            builder.add(entry, StreamedContent(INPUT))


def complete(request, meter):
    top = top_of(request["to"])
    with Builder(top, request, meter) as builder:
        for entry in selected(read_entries(INPUT), selection_of(request.get("paths"))):
            if "movedTo" in entry:
                move_back(top, request["ownFolder"], entry, builder.parent_of(entry))
            builder.add(entry, ContentInPlace(entry))


def sweep(request, meter):
    Builder(top_of(request["to"]), request, meter).remove_workshop()


def prepare_draft(request, meter):
    with keeping("entry", None):
        parts = Draft(top_of(request["to"]), request["ownFolder"], request["partBytes"]).prepare(meter)
    write_line(OUTPUT, {"parts": parts})


def clear_parts(request, meter):
    for part in request["parts"]:
        clear(top_of(request["to"]), part, meter)


def describe(request, _meter):
    """A file's entry, and a page of what it holds."""
    node, after = top_of(request["from"]).descend(map(raw, request["path"])), raw(request["after"])
    write_line(OUTPUT, entry_of(node, 0))
    names = node.names() if node.is_folder and request["limit"] else []
    for name in heapq.nsmallest(request["limit"], (name for name in names if name > after)):
        with node.descend([name]) as child:
            write_line(OUTPUT, entry_of(child, 1))


def read(request, _meter):
    node = top_of(request["from"]).descend(map(raw, request["path"]))
    if not stat.S_ISREG(node.stat.st_mode):
        raise Problem("changed", node.trail)
    with node.opened() as fd, open(fd, "rb", closefd=False) as file:
        file.seek(request["offset"])
        OUTPUT.write(file.read(request["length"]))


ACTIONS = [copy, compare, send, receive, complete, sweep, prepare_draft, clear_parts, describe, read]


def main(request):
    # Each level of a tree takes a descriptor.
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    action = next(action for action in ACTIONS if action.__name__ == request["action"])
    meter = Meter(OUTPUT, request.get("bytesPerSecond"))
    try:
        action(request, meter)
    except Problem as problem:
        write_line(sys.stderr.buffer, problem.report)
        sys.exit(PROBLEM_EXIT)
    if meter.count:
        meter.report()
