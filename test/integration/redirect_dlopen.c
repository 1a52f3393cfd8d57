/* Preloaded, it makes dlopen open $DLOPEN_INSTEAD, whatever it is asked for. */
#include <dlfcn.h>
#include <stdlib.h>

void *dlopen(const char *file, int mode)
{
    (void)file;
    void *(*real)(const char *, int) = NULL;
    *(void **)&real = dlsym(RTLD_NEXT, "dlopen");
    return real(getenv("DLOPEN_INSTEAD"), mode);
}
