/* These files are preloaded into the embedded stack's servers, for what none has an option for. */
#define _GNU_SOURCE
#include <dlfcn.h>

/* The library's own function of that name. It is looked up once. */
#define NEXT(function)                             \
  ({                                               \
    static __typeof__(&function) next;             \
    if (!next) next = dlsym(RTLD_NEXT, #function); \
    next;                                          \
  })
