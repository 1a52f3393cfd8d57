/* The options of a policyd-spf.conf, and how their values are read. */
#ifndef SPFACL_POLICYD_SETTINGS_H
#define SPFACL_POLICYD_SETTINGS_H

#include "acl/rules.h"
#include "base/error.h"
#include "base/ip.h"
#include "base/memory.h"

/* ---- The place in a policyd-spf.conf that is being read. */

enum policyd_concern {
    POLICYD_MISTAKE, /* the line cannot do what it was written for */
    POLICYD_DOUBT,
    POLICYD_UNREAD_FILE,
    POLICYD_DIFFERENCE, /* policyd-spf reads it otherwise, and so refuses other mail */
};

/* Its texts last for the call. */
struct policyd_warning {
    enum policyd_concern concern;
    const char *path;
    unsigned line;
    const char *cause; /* safe for a log */
    const char *text;  /* "PATH:LINE: CAUSE" */
};

struct policyd_listener {
    void (*warn)(void *context, const struct policyd_warning *warning);
    void *context;
};

/* Where values are kept, and who hears of those that cannot be used. */
struct policyd_reader {
    struct arena *arena;
    struct policyd_listener listener;
    const char *path;
    unsigned line;
    struct source_file **sources; /* gets the files that the options name */
    unsigned differences;         /* found so far */
    bool out_of_memory;
};

/* Notes a file that the reader's line names. */
void policyd_note_file(struct policyd_reader *reader, const char *path);

/* Warns with the reader's file and line. */
void policyd_warn(const struct policyd_reader *reader, enum policyd_concern concern,
                  const char *format, ...) __attribute__((format(printf, 3, 4)));

/* ---- The options of a policyd-spf.conf, as of version 3.1. */

enum policyd_option {
    /* These, up to POLICYD_FIRST_GLOBAL_OPTION, can be set for one recipient. */
    POLICYD_TEST_ONLY,
    POLICYD_HELO_REJECT,
    POLICYD_HELO_PASS_RESTRICTION,
    POLICYD_MAIL_FROM_REJECT,
    POLICYD_MAIL_FROM_PASS_RESTRICTION,
    POLICYD_NO_MAIL,
    POLICYD_REJECT_NOT_PASS_DOMAINS,
    POLICYD_PERMERROR_REJECT,
    POLICYD_TEMPERROR_DEFER,
    POLICYD_SKIP_ADDRESSES,
    POLICYD_WHITELIST,
    POLICYD_HELO_WHITELIST,
    POLICYD_DOMAIN_WHITELIST,
    POLICYD_DOMAIN_WHITELIST_PTR,
    POLICYD_ENHANCED_STATUS_CODES,
    POLICYD_HEADER_TYPE,
    POLICYD_PROSPECTIVE,
    POLICYD_LOOKUP_TIME,
    POLICYD_WHITELIST_LOOKUP_TIME,
    POLICYD_VOID_LIMIT,
    POLICYD_REASON_MESSAGE,

    POLICYD_DEBUG_LEVEL,
    POLICYD_REASON_URL,
    POLICYD_HIDE_RECEIVER,
    POLICYD_AUTHSERV_ID,
    POLICYD_MOCK,
    POLICYD_QUEUE_ID,
    POLICYD_PER_USER,
    POLICYD_SOCKET,
    POLICYD_PID_FILE,
    POLICYD_USER_ID,
    POLICYD_UMASK,
    POLICYD_INTERNAL_HOSTS,
    POLICYD_MACRO_LIST,
    POLICYD_OPTION_COUNT,
    POLICYD_FIRST_GLOBAL_OPTION = POLICYD_DEBUG_LEVEL,
};

enum policyd_policy {
    POLICYD_NEVER,
    POLICYD_ON_FAIL,
    POLICYD_ON_SOFTFAIL,
    POLICYD_ON_NOT_PASS,
    POLICYD_NO_CHECK,
    POLICYD_ON_NULL_SENDER,
};

enum policyd_header { POLICYD_HEADER_SPF, POLICYD_HEADER_AR, POLICYD_HEADER_NONE };

/* A list's `text` holds only its valid items, normalized, with " ; " between them. A number, a
 * truth value or a choice is in `number`. */
struct policyd_value {
    struct span text;
    int number;
    bool is_in_row; /* `text` is a template that fetches the value; see policyd/writer.h */
};

struct policyd_settings {
    struct policyd_value of[POLICYD_OPTION_COUNT];
};

const char *policyd_option_name(enum policyd_option option);
bool policyd_is_option(struct span name);

void policyd_set_defaults(struct policyd_reader *reader, struct policyd_settings *settings);

/* Applies "NAME = VALUE". What cannot be used is warned about and changes nothing. Gives the option
 * that it is for, or POLICYD_OPTION_COUNT. */
enum policyd_option policyd_assign(struct policyd_reader *reader, struct policyd_settings *settings,
                                   struct span assignment, bool for_one_user);

/* ---- Readers for the kinds of value in a policyd-spf.conf. Each warns and returns false if the
 * value cannot be used; a list only loses its bad items. */

struct policyd_field {
    struct policyd_reader *reader;
    const char *name;
    struct span given;
    struct policyd_value *value;
};

typedef bool policyd_read_fn(const struct policyd_field *field);

policyd_read_fn policyd_read_text, policyd_read_truth, policyd_read_level, policyd_read_count,
    policyd_read_seconds, policyd_read_umask, policyd_read_helo_policy, policyd_read_policy,
    policyd_read_header_type, policyd_read_address, policyd_read_host_name, policyd_read_action,
    policyd_read_hiding, policyd_read_socket, policyd_read_user_file;

policyd_read_fn policyd_read_networks, policyd_read_domains, policyd_read_ptr_domains,
    policyd_read_internal_hosts, policyd_read_macros;

struct policyd_network {
    struct ip_address address;
    unsigned prefix;
    bool was_mapped; /* written as ::ffff:a.b.c.d */
};

bool policyd_parse_network(struct span item, struct policyd_network *network);
/* Whether it is written like 192.0.2.0/255.255.255.0, which only policyd-spf takes. */
bool policyd_has_netmask(struct span item);

/* The next item of a list in the form that these readers store. */
struct span policyd_next_item(struct span *list);

#endif
