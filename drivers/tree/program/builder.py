"""Makes a folder hold a tree, entry by entry. Whatever is right already stays, so it can be run again."""
import contextlib
import itertools
import os
import stat
import time

from entries import conform, differences, is_same_kind
from nodes import Node, Problem, keeping, names_of, raw

NAME_MAX = 255
SET_ASIDE = b".before-restore"


class Folder:
    def __init__(self, node, entry):
        self.node, self.entry = node, entry
        self.names, self.set_aside = set(), set()
        node.make_writable()


class Builder:
    """`options` are those of BuildOptions in drivers/tree/tree.ts."""

    def __init__(self, top, options, meter):
        self.top, self.meter = top, meter
        self.overlay, self.in_use = options.get("overlay"), options.get("inUse")
        self.keep_top, self.exact = options.get("keepTop"), not options.get("overNfs")
        self.workshop_name, self.workshop = raw(options["workshop"]), None
        self.ignore = {raw(name) for name in options.get("ignore", [])}
        self.folders = []
        # Where each of the source's inodes with several names went, and the inodes here that are spoken for.
        self.first_links, self.claimed = {}, set()
        self.to_touch = set()

    def __enter__(self):
        self.top.make_writable()
        self.remove_workshop()
        return self

    def __exit__(self, failure, *_):
        if failure:
            self.remove_workshop()
        else:
            self.leave_to(0)
        self.touch_folders()

    def parent_of(self, entry):
        self.leave_to(entry["depth"])
        return self.folders[-1].node

    def add(self, entry, content):
        """Returns whether it wrote a file. Without `content`, an earlier run has dealt with the entry."""
        self.meter.tick()
        if entry["depth"] == 0:
            self.folders.append(Folder(self.top, {**entry, "onTheWay": self.keep_top or entry.get("onTheWay")}))
            return False
        parent, name = self.parent_of(entry), raw(entry["name"])
        self.folders[-1].names.add(name)
        if name in self.folders[-1].set_aside:
            self.move_aside(name)
        found = parent.child(name)
        if stat.S_ISDIR(entry["mode"]):
            self.folders.append(Folder(self.ensure_folder(parent, name, entry, found), entry))
            return False
        try:
            with keeping("content", (parent.trail, name)):
                return self.ensure_file(parent, name, entry, content, found)
        finally:
            if found:
                found.close()

    def conform(self, node, entry):
        conform(node, entry, xattrs=self.exact, checked=self.exact and not (self.in_use and node.is_folder))

    def ensure_folder(self, parent, name, entry, found):
        if found and found.is_folder:
            return found
        if found:
            found.close()
            if entry.get("onTheWay"):
                raise Problem("in the way", found.trail)
            os.unlink(name, dir_fd=parent.fd)
        return self.make(parent, name, entry, None, lambda at, new: os.mkdir(new, 0o700, dir_fd=at))

    def ensure_file(self, parent, name, entry, content, found):
        first = self.first_links.get(entry.get("inode"))
        if first:
            self.ensure_link(parent, name, first, found)
            return False
        stays = found and (not content or self.can_stay(found, entry, content))
        if stays and content:
            self.conform(found, entry)
        node = found if stays else self.make(parent, name, entry, found, self.maker(entry, content, found))
        if "inode" in entry:
            self.first_links[entry["inode"]] = (node.trail, node.stat.st_ino)
        if "inode" in entry or node.stat.st_nlink > 1:
            self.claimed.add(node.stat.st_ino)
        if not stays:
            node.close()
        return not stays

    def can_stay(self, found, entry, content):
        if found.stat.st_ino in self.claimed or not is_same_kind(found, entry):
            return False
        # Its other names may be none of the tree's, and must not change with it.
        if self.overlay and found.stat.st_nlink > 1 and differences(found, entry):
            return False
        return "size" not in entry or content.is_in(found)

    def ensure_link(self, parent, name, first, found):
        trail, inode = first
        if found and found.stat.st_ino == inode:
            return
        with self.top.descend(names_of(trail)) as source:
            if source.stat.st_ino != inode:
                raise Problem("changed", trail)
            self.make(parent, name, None, found, lambda at, new: os.link(source.path, new, dst_dir_fd=at)).close()

    def maker(self, entry, content, found):
        if "size" in entry:
            return lambda at, new: self.write(at, new, entry["size"], content.chunks(found))
        if "target" in entry:
            return lambda at, new: os.symlink(raw(entry["target"]), new, dir_fd=at)
        return lambda at, new: os.mknod(new, stat.S_IFMT(entry["mode"]) | 0o600, entry.get("device", 0), dir_fd=at)

    def write(self, at, name, size, chunks):
        fd, end = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=at), 0
        try:
            for offset, data in chunks:
                self.meter.tick(len(data))
                while data:
                    end = offset + os.pwrite(fd, data, offset)
                    offset, data = end, data[end - offset :]
            if end < size:
                os.ftruncate(fd, size)
        finally:
            os.close(fd)

    def make(self, parent, name, entry, found, create):
        """
        What replaces a file, or what clients could see half made, is made in the workshop and then moved.
        A further name of a file has no `entry`.
        """
        trail = (parent.trail, name)
        place, new = (self.open_workshop(), b"new") if found or self.in_use else (parent, name)
        with keeping("hard link" if not entry else "content" if "size" in entry else "type of file", trail):
            try:
                create(place.fd, new)
            except Problem as problem:
                raise Problem(problem.report["kind"], trail) from problem
        node = place.child(new)
        if not node or (entry and not is_same_kind(node, entry)):
            raise Problem("changed" if self.in_use else "unkept", trail, "type, size or link target")
        node.trail = trail
        if entry and (not node.is_folder or self.in_use or entry.get("onTheWay")):
            self.conform(node, entry)
        if place is not parent:
            if found and found.is_folder:
                self.clear_folder(parent, name, found)
            os.rename(new, name, src_dir_fd=place.fd, dst_dir_fd=parent.fd)
        if self.in_use and self.folders[-1].entry.get("onTheWay") and parent.counts_whole_seconds():
            self.to_touch.add(parent.trail)
        return node

    def touch_folders(self):
        """NFS lists a folder anew when its time has changed, which a change in the same second as the last does not do."""
        if self.to_touch:
            time.sleep(1)
        for trail in self.to_touch:
            # A client may have removed it since, or filled the share.
            with contextlib.suppress(Problem, OSError), self.top.descend(names_of(trail)) as folder:
                if folder.is_folder:
                    os.utime(folder.path)

    def clear_folder(self, parent, name, found):
        if not self.overlay:
            parent.remove(name, self.meter.tick)
        elif found.names():
            self.move_aside(name)
        else:
            os.rmdir(name, dir_fd=parent.fd)

    def move_aside(self, name):
        folder = self.folders[-1]
        for number in itertools.count(1):
            suffix = SET_ASIDE + (b"-%d" % number if number > 1 else b"")
            aside = name[: NAME_MAX - len(suffix)] + suffix
            taken = folder.node.child(aside)
            if not taken:
                break
            taken.close()
        os.rename(name, aside, src_dir_fd=folder.node.fd, dst_dir_fd=folder.node.fd)
        folder.set_aside = folder.set_aside - {name} | {aside}

    def leave_to(self, depth):
        while len(self.folders) > depth:
            folder = self.folders.pop()
            if not self.folders:
                self.remove_workshop()
            if not self.in_use:
                self.settle_names(folder)
            if not folder.entry.get("onTheWay"):
                self.conform(folder.node, folder.entry)
            if self.folders:
                folder.node.close()

    def settle_names(self, folder):
        present = set(folder.node.names())
        # A file system that ignores case takes two names for one.
        for name in folder.names - present if not self.overlay or len(present) < len(folder.names) else []:
            raise Problem("unkept", (folder.node.trail, name), "name", "The destination takes it for another name")
        if not self.overlay:
            for name in present - folder.names - (set() if self.folders else self.ignore):
                folder.node.remove(name, self.meter.tick)

    def open_workshop(self):
        if not self.workshop:
            with keeping("content", None), self.top.keeping_times():
                os.mkdir(self.workshop_name, 0o700, dir_fd=self.top.fd)
            flags = os.O_PATH | os.O_NOFOLLOW | os.O_DIRECTORY
            self.workshop = Node(os.open(self.workshop_name, flags, dir_fd=self.top.fd), None)
        return self.workshop

    def remove_workshop(self):
        left = self.top.child(self.workshop_name)
        if left:
            left.close()
            with self.top.keeping_times():
                self.top.remove(self.workshop_name)
