/* Reading the header of a saved message. */
#ifndef SPFACL_INSPECT_MESSAGE_H
#define SPFACL_INSPECT_MESSAGE_H

#include "expand/envelope.h"

/* A zeroed struct is a message without headers. Names and values end with a NUL. */
struct saved_message {
    struct arena arena;
    struct header_list headers;
};

/* "-" is standard input. */
bool saved_message_read(struct saved_message *message, const char *path, struct error *error);
/* `text` has LF line ends. `name` stands for the file's name in errors. */
bool saved_message_parse(struct saved_message *message, const char *name, struct span text,
                         struct error *error);
void saved_message_free(struct saved_message *message);

#endif
