/*
 * When zfs-fuse dies, Ganesha outlives it for a moment, and would answer with errors. If it dies too, its clients get
 * no answer, and ask again when both are back.
 */
#include "next.h"

#include <errno.h>
#include <unistd.h>

/* Ganesha's own. Every error of a file system passes through it. */
int posix2fsal_error(int error) {
  if (error == ENOTCONN || error == ECONNABORTED) _exit(1);
  return NEXT(posix2fsal_error)(error);
}
