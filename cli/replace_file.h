/* Replacing a file that a running server reads. */
#ifndef SPFACL_CLI_REPLACE_FILE_H
#define SPFACL_CLI_REPLACE_FILE_H

#include "base/error.h"
#include "base/span.h"

/* A reader sees all of the old text or all of the new, also after a crash. The file keeps its mode
 * and its owner, and a symbolic link stays one. */
bool replace_file(const char *path, struct span text, struct error *error);

#endif
