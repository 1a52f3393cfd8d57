/* pretend_exim PLUGIN: asks the plug-in for a variable, and prints the status and the value.
 * It exports those names of Exim 4.RELEASE that matter to the plug-in; with 0, none. Every
 * expansion gives the empty string. */
#include <dlfcn.h>
#include <stdio.h>

#ifndef RELEASE
#define RELEASE 99
#endif

#define EXPORT(declaration)                                                                        \
    declaration;                                                                                   \
    declaration

#if RELEASE >= 94
void *header_list;

EXPORT(void log_write(void))
{
}

EXPORT(const char *string_copy_taint_function(const char *text))
{
    static char copy[1024];
    (void)snprintf(copy, sizeof copy, "copy of [%s]", text);
    return copy;
}
#endif

#if RELEASE >= 99
EXPORT(const char *expand_string_2(void))
{
    return "";
}
#elif RELEASE >= 94
EXPORT(const char *expand_string(void))
{
    return "";
}
#endif

#if RELEASE >= 96
EXPORT(void store_get_quoted_3(void))
{
}
#endif

#if RELEASE >= 100
EXPORT(void debug_modify_channel(void))
{
}
#endif

int main(int argc, char **argv)
{
    int (*var)(const char **value, int count, const char **arguments) = NULL;
    const char *name = "sender_helo_name";
    const char *value = "";
    void *plugin = argc == 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
    if (plugin)
        *(void **)&var = dlsym(plugin, "var");
    if (!var) {
        puts(argc == 2 ? dlerror() : "usage: pretend_exim PLUGIN");
        return 1;
    }
    const int status = var(&value, 1, &name);
    printf("%d %s\n", status, value);
    return 0;
}
