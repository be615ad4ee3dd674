/*
 * For zfs-fuse. Asked for an extended attribute with too small a buffer, it answers with the number ERANGE as if that
 * were the value, and not with that error. Samba would hand those eight bytes out as a file's stream.
 */
#include "next.h"
#include <errno.h>
#include <linux/fuse.h>
#include <stddef.h>

void fuse_session_process(void *session, const char *request, size_t length, void *channel);
int fuse_reply_xattr(void *request, size_t size);
int fuse_reply_err(void *request, int error);

static __thread int wants_value;

void fuse_session_process(void *session, const char *request, size_t length, void *channel) {
  const struct fuse_in_header *header = (const void *)request;
  wants_value = header->opcode == FUSE_GETXATTR && ((const struct fuse_getxattr_in *)(header + 1))->size > 0;
  NEXT(fuse_session_process)(session, request, length, channel);
}

int fuse_reply_xattr(void *request, size_t size) {
  return wants_value ? fuse_reply_err(request, ERANGE) : NEXT(fuse_reply_xattr)(request, size);
}
