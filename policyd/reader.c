#include "policyd/reader.h"

#include <stdarg.h>
#include <stdio.h>

void policyd_warn(const struct policyd_reader *reader, const char *format, ...)
{
    struct error warning;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(warning.text, sizeof warning.text, format, arguments);
    va_end(arguments);
    error_locate(&warning, reader->path, reader->line);
    reader->warn(reader->context, warning.text);
}
