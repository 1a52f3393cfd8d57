#include "policyd/reader.h"

#include <stdarg.h>
#include <stdio.h>

void policyd_warn(const struct policyd_reader *reader, enum policyd_concern concern,
                  const char *format, ...)
{
    struct error cause;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    struct error located = cause;
    error_locate(&located, reader->path, reader->line);
    error_set(&cause, "%s", cause.text);
    reader->listener.warn(
        reader->listener.context,
        &(struct policyd_warning){concern, reader->path, reader->line, cause.text, located.text});
}
