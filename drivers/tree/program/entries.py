"""An entry is all that a copy keeps of a file, besides its content. A tree is its entries, parents first."""
import json
import os
import stat

from nodes import Node, Problem, keeping, raw, text

# The host's own policy labels every new file.
HOST_LABEL = "security.selinux"
SECOND = 10**9


def entry_of(node, depth):
    found = node.stat
    entry = {
        "depth": depth,
        "name": text(node.trail[1]) if node.trail else "",
        "mode": found.st_mode,
        "uid": found.st_uid,
        "gid": found.st_gid,
        # As text, because JSON's readers may round a number this large.
        "mtime": str(found.st_mtime_ns),
        "atime": str(found.st_atime_ns),
    }
    with keeping("extended attributes", node.trail):
        xattrs = node.xattrs()
    if xattrs:
        entry["xattrs"] = xattrs
    if found.st_nlink > 1 and not node.is_folder:
        entry["inode"] = f"{found.st_dev}:{found.st_ino}"
    return {**entry, **substance_of(node)}


def substance_of(node):
    found = node.stat
    if stat.S_ISREG(found.st_mode):
        return {"size": found.st_size, **({"sparse": True} if found.st_blocks * 512 + 4096 <= found.st_size else {})}
    if stat.S_ISLNK(found.st_mode):
        return {"target": text(os.readlink(b"", dir_fd=node.fd))}
    return {"device": found.st_rdev} if stat.S_ISCHR(found.st_mode) or stat.S_ISBLK(found.st_mode) else {}


def is_same_kind(node, entry):
    """The type, and the size, link target or device number."""
    if stat.S_IFMT(node.stat.st_mode) != stat.S_IFMT(entry["mode"]):
        return False
    return all(entry.get(key) == value for key, value in substance_of(node).items() if key != "sparse")


def whole_seconds(time):
    """All that zfs-fuse holds of a time."""
    return time - time % SECOND


def differences(node, entry, xattrs=True):
    found, wanted = os.fstat(node.fd), entry.get("xattrs", {})
    present = node.xattrs() if xattrs else wanted
    differs = {
        "owner": (found.st_uid, found.st_gid) != (entry["uid"], entry["gid"]),
        "extended attributes": {k: v for k, v in present.items() if k != HOST_LABEL or k in wanted} != wanted,
        "mode": found.st_mode != entry["mode"] and not stat.S_ISLNK(found.st_mode),
        "modification time": found.st_mtime_ns != int(entry["mtime"]),
    }
    return [what for what, holds in differs.items() if holds]


def set_xattrs(node, wanted):
    present = node.xattrs()
    for name in present.keys() - wanted.keys() - {HOST_LABEL}:
        os.removexattr(node.path, raw(name))
    for name, value in wanted.items():
        if present.get(name) != value:
            with keeping(f"extended attribute {ascii(name)}", node.trail):
                os.setxattr(node.path, raw(name), raw(value))


def conform(node, entry, xattrs=True, checked=True):
    """Gives the node the entry's metadata. A file system may take a value and store another, so it is read back."""
    wrong = differences(node, entry, xattrs)
    if not wrong:
        return
    # A new owner clears set-id bits and capabilities, and an ACL changes the mode. Hence this order.
    if "owner" in wrong:
        with keeping("owner", node.trail):
            os.chown(node.path, entry["uid"], entry["gid"])
    if xattrs and ("xattrs" in entry or "extended attributes" in wrong):
        with keeping("extended attributes", node.trail):
            set_xattrs(node, entry.get("xattrs", {}))
    if not stat.S_ISLNK(entry["mode"]):
        with keeping("mode", node.trail):
            os.chmod(node.path, stat.S_IMODE(entry["mode"]))
    with keeping("modification time", node.trail):
        os.utime(node.path, ns=(int(entry["atime"]), int(entry["mtime"])))
    for what in differences(node, entry, xattrs) if checked else []:
        if what != "modification time" or os.fstat(node.fd).st_mtime_ns != whole_seconds(int(entry["mtime"])):
            raise Problem("unkept", node.trail, what, "The destination's file system cannot hold it")


def selection_of(paths):
    """Chosen paths as nested dictionaries of names. True is everything from there on."""
    if paths is None or [] in paths:
        return True
    selection = {}
    for path in sorted(paths, key=len, reverse=True):
        level = selection
        for name in path[:-1]:
            level = level.setdefault(raw(name), {})
        level[raw(path[-1])] = True
    return selection


def walk(top, selection=True, ignore=()):
    """Yields each entry with its node. A folder that only leads to what is chosen is marked `onTheWay`."""
    stack, node = [], Node(os.dup(top.fd), None)
    while True:
        if selection is not True and not node.is_folder:
            raise Problem("not a folder", node.trail)
        entry = entry_of(node, len(stack))
        yield (entry if selection is True else {**entry, "onTheWay": True}), node
        if node.is_folder:
            names = set(node.names() if selection is True else selection) - set(() if stack else ignore)
            stack.append((node, sorted(names, reverse=True), selection))
        else:
            node.close()
        node = None
        while not node:
            if not stack:
                return
            folder, names, chosen = stack[-1]
            if not names:
                stack.pop()[0].close()
            elif chosen is True:
                # What a client has removed since the folder was read is simply not there.
                node, selection = folder.child(names.pop()), True
            else:
                selection = chosen[names[-1]]
                node = folder.descend([names.pop()])


def selected(entries, selection):
    """What `walk` would have yielded of entries that were stored."""
    levels = []
    for entry in entries:
        del levels[entry["depth"]:]
        parent = levels[-1] if levels else {b"": selection}
        levels.append(parent is True or (parent or {}).get(raw(entry["name"])))
        if levels[-1] is True:
            yield entry
        elif levels[-1] and stat.S_ISDIR(entry["mode"]):
            yield {**entry, "onTheWay": True}


def write_line(output, value):
    output.write(json.dumps(value, separators=(",", ":")).encode() + b"\n")


def read_line(source):
    line = source.readline()
    if not line.endswith(b"\n"):
        raise Problem("cut")
    return json.loads(line)


def read_entries(source):
    """They end with `null`, so that half a tree never passes for a whole one."""
    return iter(lambda: read_line(source), None)
