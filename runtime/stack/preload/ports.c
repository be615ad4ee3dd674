/*
 * rpcbind and statd insist on port 111 and on every address, and a stack may share its machine with others.
 * It is built with PORTMAP_PORT and LOOPBACK_ONLY defined.
 */
#include "next.h"

#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>

union address {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
};

static const struct sockaddr *redirect(const struct sockaddr *asked, socklen_t size, union address *to, int binds) {
  if (!asked || size > sizeof *to || (asked->sa_family != AF_INET && asked->sa_family != AF_INET6)) return asked;
  memcpy(to, asked, size);
  int is_v4 = asked->sa_family == AF_INET;
  in_port_t *port = is_v4 ? &to->v4.sin_port : &to->v6.sin6_port;
  int is_loopback = is_v4 ? to->v4.sin_addr.s_addr == htonl(INADDR_LOOPBACK) : IN6_IS_ADDR_LOOPBACK(&to->v6.sin6_addr);
  if (*port == htons(111) && (binds || is_loopback)) *port = htons(PORTMAP_PORT);
  if (binds && LOOPBACK_ONLY) {
    if (is_v4 && to->v4.sin_addr.s_addr == htonl(INADDR_ANY)) to->v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    if (!is_v4 && IN6_IS_ADDR_UNSPECIFIED(&to->v6.sin6_addr)) to->v6.sin6_addr = in6addr_loopback;
  }
  return &to->any;
}

int bind(int fd, __CONST_SOCKADDR_ARG asked, socklen_t size) {
  union address to;
  return NEXT(bind)(fd, redirect(asked.__sockaddr__, size, &to, 1), size);
}

int connect(int fd, __CONST_SOCKADDR_ARG asked, socklen_t size) {
  union address to;
  return NEXT(connect)(fd, redirect(asked.__sockaddr__, size, &to, 0), size);
}

ssize_t sendto(int fd, const void *data, size_t length, int flags, __CONST_SOCKADDR_ARG asked, socklen_t size) {
  union address to;
  return NEXT(sendto)(fd, data, length, flags, redirect(asked.__sockaddr__, size, &to, 0), size);
}
