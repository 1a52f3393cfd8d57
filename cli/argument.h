/* Tidies pasted values on the command line (inspect/pasted.h). Each takes NULL, or a word of argv,
 * which it rewrites in place: a value only gets shorter. */
#ifndef SPFACL_CLI_ARGUMENT_H
#define SPFACL_CLI_ARGUMENT_H

#include <stdbool.h>

void argument_tidy_ip(const char *argument);
/* Warns if what is left does not look like one address. */
void argument_tidy_address(const char *argument);
/* Joins quoted strings as DNS does. False when memory runs out. */
bool argument_tidy_record(const char *argument);

#endif
