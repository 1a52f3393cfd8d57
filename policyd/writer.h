/* The parts that write the ACL file for a policyd-spf.conf. */
#ifndef SPFACL_POLICYD_WRITER_H
#define SPFACL_POLICYD_WRITER_H

#include "base/memory.h"
#include "policyd/file.h"
#include "policyd/settings.h"

/* ---- Users whose settings differ only in lists, texts and numbers can share one ACL. Those values
 * move to the user's row in a table, and the settings get templates that fetch them from there. */

/* Holds the row while the rules run. Its fields end with "|", and the first names the ACL. */
#define POLICYD_ROW_VARIABLE "acl_m_user"

/* Adds the fields after the first to `row`. The templates live in `arena`. False when memory runs
 * out. */
bool policyd_move_to_row(struct policyd_settings *settings, const struct policyd_settings *main,
                         struct arena *arena, struct buffer *row);

bool policyd_same_value(const struct policyd_value *a, const struct policyd_value *b);

/* The length of the {rejectdefer}, {spf} or {url} that starts a Reason_Message, or 0. */
size_t policyd_placeholder_length(struct span text);
/* Takes plain text from a Reason_Message that does not start with a placeholder. */
struct span policyd_take_plain_text(struct span *text);

enum { POLICYD_URL_FIELDS = 4 };

/* Takes the {0} to {3} or {} that starts a Reason_URL, and gives its number, or else
 * POLICYD_URL_FIELDS. `unnumbered` counts the {} so far. */
unsigned policyd_take_url_field(struct span *text, unsigned *unnumbered);

/* ---- Writing an ACL file for people to read. */

/* The first clause of a rule, and the further ones. */
void write_rule(struct buffer *out, const char *verb, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
#define write_clause(out, ...) write_rule(out, "", __VA_ARGS__)

/* A comment that names the option behind the next rule. */
void write_origin(struct buffer *out, const struct policyd_settings *settings,
                  enum policyd_option option);

/* Adds a stored list to the last line, continued over further lines if it is long. */
void write_list(struct buffer *out, struct span list, const char *after);

/* Adds a value's number, or the template that fetches it from a row. */
void write_number(struct buffer *out, const struct policyd_value *value);

/* Adds text so that a template gives it back unchanged. */
void write_literal(struct buffer *out, struct span text);

/* What a header can record. Each has an ACL for each type of header. */
enum policyd_record {
    POLICYD_RECORD_HELO,
    POLICYD_RECORD_MAIL_FROM,
    POLICYD_RECORD_NO_CHECK, /* neither identity is checked for this sender */
    POLICYD_RECORD_SKIP,
};

/* Which helper ACLs the rules so far call, so that only those are written. */
struct policyd_calls {
    bool made[POLICYD_HEADER_NONE][POLICYD_RECORD_SKIP + 1];
    bool times_whitelists, judges_domains;
};

/* checks.c: the ACL policy_NUMBER. */
void policyd_write_profile(struct buffer *out, const struct policyd_file *file,
                           const struct policyd_profile *profile, struct policyd_calls *calls);
/* The ACL domain_whitelist, if several profiles can share the main file's Domain_Whitelist. */
void policyd_write_shared_whitelist(struct buffer *out, const struct policyd_file *file);

/* waiting.c. The rule that comes before `count` lookups of whitelists. After each that may have
 * been silent, the rules must call the ACL shorten_wait; the ACL `passes` does so for a domain. */
void policyd_time_whitelists(struct buffer *out, const struct policyd_value *longest, size_t count,
                             struct policyd_calls *calls);
/* Writes a rule that lowers Lookup_Time for the HELO name. False if none is needed. */
bool policyd_time_helo(struct buffer *out, const struct policyd_value *longest);
void policyd_write_timing_acls(struct buffer *out, const struct policyd_calls *calls);

/* headers.c */
bool policyd_adds_header(const struct policyd_settings *settings);
/* The name of the ACL that records this, for settings that add a header. Notes the call. */
const char *policyd_call_record(struct policyd_calls *calls,
                                const struct policyd_settings *settings,
                                enum policyd_record record);
void policyd_write_header_macros(struct buffer *out, const struct policyd_file *file);
void policyd_write_header_acls(struct buffer *out, const struct policyd_calls *calls);

#endif
