/* Writing an ACL file for people to read. */
#ifndef SPFACL_POLICYD_WRITER_H
#define SPFACL_POLICYD_WRITER_H

#include "base/buffer.h"
#include "policyd/file.h"

/* The first clause of a rule, and the further ones. */
void write_rule(struct buffer *out, const char *verb, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
#define write_clause(out, ...) write_rule(out, "", __VA_ARGS__)

/* A comment that names the option behind the next rule. */
void write_origin(struct buffer *out, const struct policyd_settings *settings,
                  enum policyd_option option);

/* Adds a stored list to the last line, continued over further lines if it is long. */
void write_list(struct buffer *out, struct span list, const char *after);

/* Adds text so that a template gives it back unchanged. */
void write_literal(struct buffer *out, struct span text);

/* What a header can record. Each has an ACL for each type of header. */
enum policyd_record { POLICYD_RECORD_HELO, POLICYD_RECORD_MAIL_FROM, POLICYD_RECORD_SKIP };

/* Those ACLs that the rules so far call. */
struct policyd_calls {
    bool made[POLICYD_HEADER_NONE][POLICYD_RECORD_SKIP + 1];
};

/* checks.c: the ACL policy_NUMBER. */
void policyd_write_profile(struct buffer *out, const struct policyd_file *file,
                           const struct policyd_profile *profile, struct policyd_calls *calls);
/* The ACL domain_whitelist, if several profiles can share the main file's Domain_Whitelist. */
void policyd_write_shared_whitelist(struct buffer *out, const struct policyd_file *file);

/* headers.c */
bool policyd_adds_header(const struct policyd_settings *settings);
/* The name of the ACL that records this, for settings that add a header. Notes the call. */
const char *policyd_call_record(struct policyd_calls *calls,
                                const struct policyd_settings *settings,
                                enum policyd_record record);
void policyd_write_header_macros(struct buffer *out, const struct policyd_file *file);
void policyd_write_header_acls(struct buffer *out, const struct policyd_calls *calls);

/* milter_rules.c: the ACL internal_host, and listed_macro if there is a MacroList. */
void policyd_write_milter_acls(struct buffer *out, const struct policyd_settings *settings);

#endif
