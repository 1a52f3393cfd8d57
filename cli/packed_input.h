/* An input file that may be compressed, as rotated logs are. Its own program unpacks it. */
#ifndef SPFACL_CLI_PACKED_INPUT_H
#define SPFACL_CLI_PACKED_INPUT_H

#include <sys/types.h>

#include "base/error.h"

struct packed_input {
    int descriptor; /* gives the plain text */
    const char *name;
    const char *program; /* NULL if the file is not compressed */
    pid_t child;
};

/* "-" is standard input. */
bool packed_input_open(struct packed_input *input, const char *path, struct error *error);
/* If the input was read to its end, fails unless all of it could be unpacked. */
bool packed_input_close(struct packed_input *input, bool was_read, struct error *error);

#endif
