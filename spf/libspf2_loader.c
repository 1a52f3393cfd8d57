/* Opens the real libspf2 by its full path, and refuses our own stand-in in its place. */
#include "spf/libspf2_loader.h"

#ifndef HAVE_LIBSPF2

bool libspf2_is_usable(struct error *error)
{
    return error_set(error, "this build has no libspf2 engine; rebuild with libspf2-dev");
}

#else

#include <dlfcn.h>
#include <stddef.h>

#include "base/span.h"

/* Only compat/ exports this. */
#define STAND_IN_MARK "SPF_spfacl_version"

typedef void message_fn(const char *file, int line, const char *message);

static void ignore_message(const char *file, int line, const char *message)
{
    (void)file;
    (void)line;
    (void)message;
}

/* With no handler the library prints. A program that has set its own keeps them. */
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

static bool find_calls(void *handle, struct libspf2 *library, struct error *error)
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
        return error_set(error, LIBSPF2_PATH " is spfacl's stand-in, not the real libspf2; "
                                             "reinstall the package libspf2-2");
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        void *address = dlsym(handle, calls[i].name);
        if (!address)
            return error_set(error, LIBSPF2_PATH " is not libspf2: it lacks %s", calls[i].name);
        memcpy((char *)library + calls[i].member, &address, sizeof address);
    }
    return true;
}

/* In a program that has the stand-in, such as Exim with our plug-in, the library's calls to itself
 * would land there. Only then is it bound deeply, since that also hides a replaced malloc. */
static void *open_apart(struct error *error)
{
    const int flags = RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE;
    void *handle = dlopen(LIBSPF2_PATH, flags | RTLD_NOLOAD);
    if (handle)
        return handle;
    const bool is_deep = dlsym(RTLD_DEFAULT, STAND_IN_MARK) != NULL;
    /* A sanitizer would end the program. */
    if (is_deep && dlsym(RTLD_DEFAULT, "__sanitizer_set_report_path")) {
        error_set(error, "under a sanitizer, libspf2 cannot be loaded beside spfacl's stand-in");
        return NULL;
    }
#ifdef RTLD_DEEPBIND
    handle = dlopen(LIBSPF2_PATH, flags | (is_deep ? RTLD_DEEPBIND : 0));
#else
    if (is_deep) {
        error_set(error, "this C library cannot load libspf2 beside spfacl's stand-in");
        return NULL;
    }
    handle = dlopen(LIBSPF2_PATH, flags);
#endif
    const char *cause = handle ? NULL : dlerror();
    if (!handle)
        error_set(error, "the real libspf2 is missing; install the package libspf2-2 (%s)",
                  cause ? cause : LIBSPF2_PATH);
    return handle;
}

bool libspf2_load(struct libspf2 *library, struct error *error)
{
    void *handle = open_apart(error);
    if (!handle)
        return false;
    const bool found = find_calls(handle, library, error);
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

#endif
