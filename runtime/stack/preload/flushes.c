/*
 * For Samba. It flushes a file at its close, and answers with success even if that has failed, as it does when zfs-fuse
 * dies meanwhile. If Samba dies too, its client knows that the file may not be there.
 */
#include "next.h"

#include <errno.h>
#include <unistd.h>

int fdatasync(int fd) {
  int result = NEXT(fdatasync)(fd);
  if (result && errno != EINVAL && errno != EBADF) _exit(1);
  return result;
}
