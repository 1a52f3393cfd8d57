/* Opens the real libspf2 by its full path, and refuses our own stand-in in its place. */
#include "spf/libspf2_loader.h"

#include <dlfcn.h>
#include <limits.h>
#include <stddef.h>
#include <stdio.h>
#include <unistd.h>

#include "base/span.h"

/* Only compat/ exports this. */
#define STAND_IN_MARK "SPF_spfacl_version"

#define MISSING "the real libspf2 is missing; install it, on Debian as the package libspf2-2"

/* musl has no RTLD_DEEPBIND. */
#ifdef RTLD_DEEPBIND
enum { BIND_DEEPLY = RTLD_DEEPBIND };
#else
enum { BIND_DEEPLY = 0 };
#endif

typedef void message_fn(const char *file, int line, const char *message);

static void ignore_message(const char *file, int line, const char *message)
{
    (void)file;
    (void)line;
    (void)message;
}

/* Without handlers the library prints its messages. Handlers that the program has set are kept. */
static void silence(void *handle)
{
    static const char *const names[] = {"SPF_warning_handler", "SPF_info_handler",
                                        "SPF_debug_handler"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        message_fn **handler = dlsym(handle, names[i]);
        message_fn *unset = NULL;
        if (handler)
            __atomic_compare_exchange_n(handler, &unset, ignore_message, false, __ATOMIC_SEQ_CST,
                                        __ATOMIC_SEQ_CST);
    }
}

/* The first of configure's LIBSPF2_PLACES that exists. The library may have been installed after
 * the build, and systems keep it in different folders. */
static bool find_file(char path[PATH_MAX], struct error *error)
{
    struct span places = SPAN(LIBSPF2_PLACES);
    if (!places.length)
        return error_set(error,
                         "this build has no libspf2 engine: configure had --without-libspf2");
    while (places.length) {
        const struct span place = span_split(&places, ':');
        if (snprintf(path, PATH_MAX, "%.*s", SPAN_ARGS(place)) > 0 && access(path, F_OK) == 0)
            return true;
    }
    return error_set(error, MISSING " (looked for %s)", LIBSPF2_PLACES);
}

static bool find_calls(void *handle, const char *path, struct libspf2 *library, struct error *error)
{
    static const struct {
        const char *name;
        size_t member;
    } calls[] = {
#define ROW(call) {.name = "SPF_" #call, .member = offsetof(struct libspf2, call)},
        LIBSPF2_CALLS(ROW)
#undef ROW
    };
    if (dlsym(handle, STAND_IN_MARK))
        return error_set(error, "%s is spfacl's stand-in, not the real libspf2; reinstall that",
                         path);
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        void *address = dlsym(handle, calls[i].name);
        if (!address)
            return error_set(error, "%s is not libspf2: it lacks %s", path, calls[i].name);
        memcpy((char *)library + calls[i].member, &address, sizeof address);
    }
    return true;
}

/*
 * In a program that has the stand-in loaded, the real library's calls to its own functions would
 * reach the stand-in. RTLD_DEEPBIND prevents that, but also hides a replaced malloc, so it is used
 * only there.
 */
static void *open_apart(const char *path, struct error *error)
{
    const int flags = RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE;
    void *handle = dlopen(path, flags | RTLD_NOLOAD);
    if (handle)
        return handle;
    const bool is_deep = dlsym(RTLD_DEFAULT, STAND_IN_MARK) != NULL;
    /* A sanitizer ends a program that uses RTLD_DEEPBIND. */
    if (is_deep && (!BIND_DEEPLY || dlsym(RTLD_DEFAULT, "__sanitizer_set_report_path"))) {
        error_set(error, "%s, libspf2 cannot be loaded beside spfacl's stand-in",
                  BIND_DEEPLY ? "under a sanitizer" : "with this C library");
        return NULL;
    }
    handle = dlopen(path, flags | (is_deep ? BIND_DEEPLY : 0));
    const char *cause = handle ? NULL : dlerror();
    if (!handle)
        error_set(error, MISSING " (%s)", cause ? cause : path);
    return handle;
}

bool libspf2_load(struct libspf2 *library, struct error *error)
{
    char path[PATH_MAX];
    void *handle = find_file(path, error) ? open_apart(path, error) : NULL;
    if (!handle)
        return false;
    const bool found = find_calls(handle, path, library, error);
    if (found)
        silence(handle);
    dlclose(handle);
    return found;
}

bool libspf2_is_usable(struct error *error)
{
    struct libspf2 library;
    return libspf2_load(&library, error);
}
