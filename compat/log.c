/* Our own log lines, and libspf2's logging calls. Nothing here prints: a mail server's standard
 * streams may be its SMTP connection. */
#include "compat/compat.h"

#include <stdio.h>
#include <syslog.h>

typedef void handler_fn(const char *file, int line, const char *message);

/* Programs set these; the library only reads them. */
void (*SPF_error_handler)(const char *, int, const char *) __attribute__((noreturn));
handler_fn *SPF_warning_handler;
handler_fn *SPF_info_handler;
handler_fn *SPF_debug_handler;

static void to_syslog(int priority, const char *message)
{
    syslog(LOG_MAIL | priority, "spfacl-libspf2: %s", message);
}

void compat_log(const struct error *error)
{
    if (SPF_warning_handler)
        SPF_warning_handler(__FILE__, __LINE__, error->text);
    else
        to_syslog(LOG_ERR, error->text);
}

__attribute__((format(printf, 4, 0))) static void
hand_over(handler_fn *handler, const char *file, int line, const char *format, va_list arguments)
{
    char message[SPF_SYSLOG_SIZE];
    if (handler && vsnprintf(message, sizeof message, format, arguments) >= 0)
        handler(file, line, message);
}

/* The five calls of one level. `END` closes those that are declared never to return. */
#define LEVEL(level, priority, END)                                                                \
    void SPF_##level##_syslog(const char *file, int line, const char *message)                     \
    {                                                                                              \
        (void)file;                                                                                \
        (void)line;                                                                                \
        to_syslog(priority, message);                                                              \
        END;                                                                                       \
    }                                                                                              \
    void SPF_##level##_stdio(const char *file, int line, const char *message)                      \
    {                                                                                              \
        SPF_##level##_syslog(file, line, message);                                                 \
    }                                                                                              \
    void SPF_##level##v(const char *file, int line, const char *format, va_list arguments)         \
    {                                                                                              \
        hand_over(SPF_##level##_handler, file, line, format, arguments);                           \
        END;                                                                                       \
    }                                                                                              \
    void SPF_##level##x(const char *file, int line, const char *format, ...)                       \
    {                                                                                              \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        hand_over(SPF_##level##_handler, file, line, format, arguments);                           \
        va_end(arguments);                                                                         \
        END;                                                                                       \
    }                                                                                              \
    __attribute__((format(printf, 1, 2))) void SPF_##level##x2(const char *format, ...)            \
    {                                                                                              \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        hand_over(SPF_##level##_handler, NULL, 0, format, arguments);                              \
        va_end(arguments);                                                                         \
    }

LEVEL(debug, LOG_DEBUG, (void)0)
LEVEL(info, LOG_INFO, (void)0)
LEVEL(warning, LOG_WARNING, (void)0)
/* A program calls these to end itself, and has no code to return to. The library never does. */
LEVEL(error, LOG_ERR, __builtin_trap())
