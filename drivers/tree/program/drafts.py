"""Prepares a disposable copy of a share for restic, which cannot keep everything. docs/backup-stores.md has the format."""
import itertools
import os
import stat

from entries import walk, write_line
from nodes import raw, text

# restic opens files by their whole path, which has at most 4,096 bytes.
DEEPEST = 2048
# restic 0.14 turns each byte that is not UTF-8 into three, and a link's target has at most 4,095.
LONGEST_ODD_TARGET = 1300
FILE_WEIGHT = 4096
MAX_PARTS = 5000


def is_utf8(name):
    return raw(name).decode("utf8", "ignore").encode() == raw(name)


class Branch:
    """A file or a folder, as restic will see it."""

    def __init__(self, entry, node, parent):
        self.name, self.node, self.moved = entry["name"], node, "movedTo" in entry
        self.path = [] if not parent else None if self.moved or parent.path is None else [*parent.path, self.name]
        self.length = 0 if self.moved or not parent else parent.length + len(self.name) + 1
        self.weight, self.children = FILE_WEIGHT + entry.get("size", 0), []


def parts_of(folder, children, limit, length=1):
    """Cuts a folder into parts of about `limit` bytes. A part is one name in it, or all names with one prefix."""
    for prefix, group in itertools.groupby(children, lambda child: child[0][:length]):
        group = list(group)
        weight = sum(child[1] for child in group)
        if len(group) == 1:
            yield from group[0][2] or [{"folder": folder, "name": group[0][0], "isPrefix": False, "bytes": weight}]
        elif weight <= limit:
            yield {"folder": folder, "name": prefix, "isPrefix": True, "bytes": weight}
        else:
            yield from parts_of(folder, group, limit, length + 1)


class Draft:
    def __init__(self, top, own_name, part_bytes):
        self.top, self.own_name, self.part_bytes = top, own_name, part_bytes
        self.branches, self.moved_count, self.moved_weight = [], 0, FILE_WEIGHT

    def prepare(self, meter):
        """Returns the number of parts."""
        tree = walk(self.top, ignore=[raw(self.own_name)])
        # The top folder is read before it is changed.
        first = next(tree)
        self.top.make_writable()
        os.mkdir(self.own_name, 0o700, dir_fd=self.top.fd)
        with self.top.child(raw(self.own_name)) as own:
            with open(f"{own.path}/entries", "wb") as entries:
                for entry, node in itertools.chain([first], tree):
                    meter.tick()
                    self.add(entry, node, own)
                    write_line(entries, entry)
                write_line(entries, None)
            self.leave_to(1)
            children = sorted([*self.branches[0].children, (self.own_name, self.moved_weight, None)])
            is_large = sum(child[1] for child in children) > self.part_bytes
            parts = list(parts_of([], children, self.part_bytes)) if is_large else []
            parts = parts if len(parts) <= MAX_PARTS else []
            with open(f"{own.path}/parts", "wb") as file:
                for part in parts:
                    write_line(file, part)
        return len(parts)

    def add(self, entry, node, own):
        self.leave_to(entry["depth"])
        parent, name = self.branches[-1] if self.branches else None, raw(entry["name"])
        if parent and stat.S_ISDIR(entry["mode"]) and parent.length + len(name) > DEEPEST:
            self.moved_count += 1
            entry["movedTo"] = str(self.moved_count)
            os.rename(name, entry["movedTo"], src_dir_fd=parent.node.fd, dst_dir_fd=own.fd)
        if len(entry.get("target", "")) > LONGEST_ODD_TARGET and not is_utf8(entry["target"]):
            os.unlink(name, dir_fd=parent.node.fd)
        self.branches.append(Branch(entry, node, parent))

    def leave_to(self, depth):
        while len(self.branches) > depth:
            branch = self.branches.pop()
            if branch.moved:
                self.moved_weight += branch.weight
                continue
            is_cut = branch.children and branch.weight > self.part_bytes and branch.path is not None
            parts = list(parts_of(branch.path, branch.children, self.part_bytes)) if is_cut else None
            self.branches[-1].weight += branch.weight
            self.branches[-1].children.append((branch.name, branch.weight, parts))


def move_back(top, own_name, entry, parent):
    """An earlier run may have done it."""
    own = top.child(raw(own_name))
    moved = own and own.child(raw(entry["movedTo"]))
    if moved:
        moved.close()
        os.rename(entry["movedTo"], raw(entry["name"]), src_dir_fd=own.fd, dst_dir_fd=parent.fd)
    if own:
        own.close()


def clear(top, part, meter):
    """Removes what an interrupted fetch has left of a part."""
    folder = top.descend([])
    for name in part["folder"]:
        with folder as parent:
            folder = parent.child(raw(name))
        if not folder:
            return
    with folder:
        folder.make_writable()
        for name in map(text, folder.names()):
            if name.startswith(part["name"]) if part["isPrefix"] else name == part["name"]:
                folder.remove(raw(name), meter.tick)
