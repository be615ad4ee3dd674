/*
 * zfs-fuse refuses a time that does not fit 32 bits, and an exclusive create keeps eight arbitrary bytes in a file's
 * times. Ganesha adapts to a file system that clips them instead.
 */
#include "next.h"

#include <errno.h>
#include <stdint.h>
#include <sys/stat.h>

static const struct timespec *clip(const struct timespec times[2], struct timespec clipped[2]) {
  for (int i = 0; i < 2; i++) {
    clipped[i] = times[i];
    if (clipped[i].tv_sec > INT32_MAX) clipped[i].tv_sec = INT32_MAX;
    if (clipped[i].tv_sec < INT32_MIN) clipped[i].tv_sec = INT32_MIN;
  }
  return clipped;
}

int futimens(int fd, const struct timespec times[2]) {
  struct timespec clipped[2];
  int result = NEXT(futimens)(fd, times);
  return result && errno == EOVERFLOW && times ? NEXT(futimens)(fd, clip(times, clipped)) : result;
}

int utimensat(int fd, const char *path, const struct timespec times[2], int flags) {
  struct timespec clipped[2];
  int result = NEXT(utimensat)(fd, path, times, flags);
  return result && errno == EOVERFLOW && times ? NEXT(utimensat)(fd, path, clip(times, clipped), flags) : result;
}
