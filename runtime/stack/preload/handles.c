/* Makes Ganesha's file handles on zfs-fuse last as long as their files do. */
#include "next.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <linux/magic.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/statfs.h>
#include <unistd.h>

static _Atomic uint64_t mounts_seen;

static uint64_t fnv1a(const void *data, size_t size) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const unsigned char *byte = data; size--; byte++) hash = (hash ^ *byte) * 0x100000001b3;
  return hash;
}

/*
 * A handle holds its file system's id. FUSE reports none, so Ganesha would take the device number, which changes with
 * each mount. A dataset's mount point does not.
 */
static void identify(const char *path, long type, fsid_t *fsid) {
  if (type != FUSE_SUPER_MAGIC) return;
  uint64_t hash = fnv1a(path, strlen(path));
  memcpy(fsid, &hash, sizeof hash);
  /* Ganesha asks as it takes up a new mount, and a revert may have brought the dead back. */
  mounts_seen++;
}

int statfs(const char *path, struct statfs *facts) {
  int result = NEXT(statfs)(path, facts);
  if (result == 0) identify(path, facts->f_type, &facts->f_fsid);
  return result;
}

int statfs64(const char *path, struct statfs64 *facts) {
  int result = NEXT(statfs64)(path, facts);
  if (result == 0) identify(path, facts->f_type, &facts->f_fsid);
  return result;
}

/*
 * zfs-fuse cannot open an inode by its number, so a handle works only while the kernel has the inode cached. A walk
 * brings it back, and the kernel still checks its generation. Handles that are known to be dead are spared the walk.
 */
#define FUSE_HANDLE_TYPE 0x81
#define DEAD_SLOTS 65536
#define WALK_DESCRIPTORS 16

struct fuse_handle {
  uint32_t inode_high, inode_low, generation;
};

static _Atomic uint64_t dead[DEAD_SLOTS];
static __thread uint64_t wanted_inode;

/* It is 0 for a handle of any other file system. */
static uint64_t key_of(const struct file_handle *handle, dev_t device) {
  if (handle->handle_type != FUSE_HANDLE_TYPE || handle->handle_bytes != sizeof(struct fuse_handle)) return 0;
  uint64_t where[] = {device, mounts_seen};
  return fnv1a(handle->f_handle, handle->handle_bytes) ^ fnv1a(where, sizeof where);
}

/* The key of the file that would die with this name, or 0. */
static uint64_t key_dying_with(int folder, const char *name) {
  union {
    struct file_handle handle;
    char room[sizeof(struct file_handle) + MAX_HANDLE_SZ];
  } found = {.handle.handle_bytes = MAX_HANDLE_SZ};
  struct stat facts;
  int mount_id;
  if (fstatat(folder, name, &facts, AT_SYMLINK_NOFOLLOW) || (facts.st_nlink > 1 && !S_ISDIR(facts.st_mode))) return 0;
  return name_to_handle_at(folder, name, &found.handle, &mount_id, 0) ? 0 : key_of(&found.handle, facts.st_dev);
}

int unlinkat(int folder, const char *name, int flags) {
  uint64_t key = key_dying_with(folder, name);
  int result = NEXT(unlinkat)(folder, name, flags);
  if (result == 0) dead[key % DEAD_SLOTS] = key;
  return result;
}

int renameat(int from_folder, const char *from, int folder, const char *name) {
  uint64_t key = key_dying_with(folder, name);
  int result = NEXT(renameat)(from_folder, from, folder, name);
  if (result == 0) dead[key % DEAD_SLOTS] = key;
  return result;
}

static int is_wanted(const char *path, const struct stat *facts, int kind, struct FTW *place) {
  return kind != FTW_NS && facts->st_ino == wanted_inode;
}

int open_by_handle_at(int root, struct file_handle *handle, int flags) {
  int fd = NEXT(open_by_handle_at)(root, handle, flags);
  if (fd >= 0 || errno != ESTALE) return fd;
  struct stat facts;
  uint64_t key = fstat(root, &facts) ? 0 : key_of(handle, facts.st_dev);
  if (key && dead[key % DEAD_SLOTS] != key) {
    struct fuse_handle parts;
    memcpy(&parts, handle->f_handle, sizeof parts);
    wanted_inode = (uint64_t)parts.inode_high << 32 | parts.inode_low;
    char top[40];
    snprintf(top, sizeof top, "/proc/self/fd/%d/.", root);
    if (nftw(top, is_wanted, WALK_DESCRIPTORS, FTW_PHYS | FTW_MOUNT) == 0) dead[key % DEAD_SLOTS] = key;
    return NEXT(open_by_handle_at)(root, handle, flags);
  }
  errno = ESTALE;
  return -1;
}

/* Ganesha loads its file system module with a flag that would keep it from seeing the functions above. */
void *dlopen(const char *path, int flags) { return NEXT(dlopen)(path, flags & ~RTLD_DEEPBIND); }
