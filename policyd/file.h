/* A whole policyd-spf.conf, and the ACL file that it becomes. */
#ifndef SPFACL_POLICYD_FILE_H
#define SPFACL_POLICYD_FILE_H

#include "base/hash.h"
#include "base/memory.h"
#include "policyd/settings.h"

/* ---- A policyd-spf.conf with its Per_User file, read. */

/* Settings that one or more recipients share. */
struct policyd_profile {
    struct policyd_settings settings;
    unsigned number; /* 0 for the main file's own */
    struct policyd_profile *next;
};

struct policyd_user {
    struct span recipient; /* an address, or a regular expression after "^" */
    const struct policyd_profile *profile;
    struct span row; /* the values that its profile fetches from a table (policyd/writer.h) */
    struct policyd_user *next; /* in the order of the file */
};

/* Zeroed before it is read. */
struct policyd_file {
    struct arena arena;
    struct policyd_profile main; /* the first of all profiles */
    struct policyd_profile *last_profile;
    struct hash_table profiles; /* all but the first */
    struct policyd_user *users;
    struct source_file *sources; /* the file itself, and those that it names */
    bool users_unread;           /* Per_User names a file that could not be read */
};

/* Whether a file has the usual name or sets options of policyd-spf, and has nothing that only an
 * ACL file has. */
bool policyd_recognize(const char *path, struct span text);

/* `text` has plain spaces only. No fault in it stops mail: each is a warning with its line.
 * False when memory runs out. Free the file in either case. */
bool policyd_file_parse(struct policyd_file *file, const char *path, struct span text,
                        struct policyd_listener listener);
void policyd_file_free(struct policyd_file *file);

/* ---- The ACL file that decides as a policyd-spf.conf does. */

void policyd_convert(struct buffer *out, const struct policyd_file *file);

#endif
