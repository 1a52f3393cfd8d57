/* The table of policyd-spf's options, with the reader and the default of each. */
#include "policyd/settings.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/error.h"

enum { MOST_SLIPS = 2 }; /* in a name that counts as a misspelt option */

static const struct option {
    const char *name;
    policyd_read_fn *read;
    const char *initial;
} options[POLICYD_OPTION_COUNT] = {
    [POLICYD_TEST_ONLY] = {.name = "TestOnly", .read = policyd_read_count, .initial = "1"},
    [POLICYD_HELO_REJECT] = {.name = "HELO_reject",
                             .read = policyd_read_helo_policy,
                             .initial = "Fail"},
    [POLICYD_HELO_PASS_RESTRICTION] = {.name = "HELO_pass_restriction",
                                       .read = policyd_read_action,
                                       .initial = ""},
    [POLICYD_MAIL_FROM_REJECT] = {.name = "Mail_From_reject",
                                  .read = policyd_read_policy,
                                  .initial = "Fail"},
    [POLICYD_MAIL_FROM_PASS_RESTRICTION] = {.name = "Mail_From_pass_restriction",
                                            .read = policyd_read_action,
                                            .initial = ""},
    [POLICYD_NO_MAIL] = {.name = "No_Mail", .read = policyd_read_truth, .initial = "False"},
    [POLICYD_REJECT_NOT_PASS_DOMAINS] = {.name = "Reject_Not_Pass_Domains",
                                         .read = policyd_read_domains,
                                         .initial = ""},
    [POLICYD_PERMERROR_REJECT] = {.name = "PermError_reject",
                                  .read = policyd_read_truth,
                                  .initial = "False"},
    [POLICYD_TEMPERROR_DEFER] = {.name = "TempError_Defer",
                                 .read = policyd_read_truth,
                                 .initial = "False"},
    [POLICYD_SKIP_ADDRESSES] = {.name = "skip_addresses",
                                .read = policyd_read_networks,
                                .initial = "127.0.0.0/8,::1"},
    [POLICYD_WHITELIST] = {.name = "Whitelist", .read = policyd_read_networks, .initial = ""},
    [POLICYD_HELO_WHITELIST] = {.name = "HELO_Whitelist",
                                .read = policyd_read_domains,
                                .initial = ""},
    [POLICYD_DOMAIN_WHITELIST] = {.name = "Domain_Whitelist",
                                  .read = policyd_read_domains,
                                  .initial = ""},
    [POLICYD_DOMAIN_WHITELIST_PTR] = {.name = "Domain_Whitelist_PTR",
                                      .read = policyd_read_ptr_domains,
                                      .initial = ""},
    [POLICYD_ENHANCED_STATUS_CODES] = {.name = "SPF_Enhanced_Status_Codes",
                                       .read = policyd_read_truth,
                                       .initial = "Yes"},
    [POLICYD_HEADER_TYPE] = {.name = "Header_Type",
                             .read = policyd_read_header_type,
                             .initial = "SPF"},
    [POLICYD_PROSPECTIVE] = {.name = "Prospective", .read = policyd_read_address, .initial = ""},
    [POLICYD_LOOKUP_TIME] = {.name = "Lookup_Time", .read = policyd_read_seconds, .initial = "20"},
    [POLICYD_WHITELIST_LOOKUP_TIME] = {.name = "Whitelist_Lookup_Time",
                                       .read = policyd_read_seconds,
                                       .initial = "10"},
    [POLICYD_VOID_LIMIT] = {.name = "Void_Limit", .read = policyd_read_count, .initial = "2"},
    [POLICYD_REASON_MESSAGE] = {.name = "Reason_Message",
                                .read = policyd_read_text,
                                .initial = "Message {rejectdefer} due to: {spf}. Please see {url}"},
    [POLICYD_DEBUG_LEVEL] = {.name = "debugLevel", .read = policyd_read_level, .initial = "1"},
    [POLICYD_REASON_URL] = {.name = "Reason_URL", .read = policyd_read_text, .initial = ""},
    [POLICYD_HIDE_RECEIVER] = {.name = "Hide_Receiver",
                               .read = policyd_read_hiding,
                               .initial = "No"},
    [POLICYD_AUTHSERV_ID] = {.name = "Authserv_Id", .read = policyd_read_host_name, .initial = ""},
    [POLICYD_MOCK] = {.name = "Mock", .read = policyd_read_truth, .initial = "False"},
    [POLICYD_QUEUE_ID] = {.name = "QueueID", .read = policyd_read_truth, .initial = "True"},
    [POLICYD_PER_USER] = {.name = "Per_User", .read = policyd_read_user_file, .initial = ""},
    [POLICYD_SOCKET] = {.name = "Socket", .read = policyd_read_socket, .initial = ""},
    [POLICYD_PID_FILE] = {.name = "PidFile", .read = policyd_read_text, .initial = ""},
    [POLICYD_USER_ID] = {.name = "UserID", .read = policyd_read_text, .initial = ""},
    [POLICYD_UMASK] = {.name = "UMask", .read = policyd_read_umask, .initial = ""},
    [POLICYD_INTERNAL_HOSTS] = {.name = "InternalHosts",
                                .read = policyd_read_internal_hosts,
                                .initial = "127.0.0.1"},
    [POLICYD_MACRO_LIST] = {.name = "MacroList", .read = policyd_read_macros, .initial = ""},
};

const char *policyd_option_name(enum policyd_option option)
{
    return options[option].name;
}

static enum policyd_option find_option(struct span name)
{
    if (span_equal_nocase(name, SPAN("defaultSeedOnly")))
        return POLICYD_TEST_ONLY;
    enum policyd_option option = 0;
    while (option < POLICYD_OPTION_COUNT && !span_equal_nocase(name, span_of(options[option].name)))
        option++;
    return option;
}

bool policyd_is_option(struct span name)
{
    return find_option(name) < POLICYD_OPTION_COUNT;
}

static void set(struct policyd_reader *reader, struct policyd_settings *settings,
                enum policyd_option option, struct span given)
{
    struct policyd_value value = {.text = SPAN("")};
    /* policyd-spf's manual writes an empty default as None, and people copy that. */
    if (!options[option].initial[0] && span_equal(given, SPAN("None")))
        given = SPAN("");
    const struct policyd_field field = {reader, options[option].name, given, &value};
    if ((given.length == 0 && !options[option].initial[0]) || options[option].read(&field))
        settings->of[option] = value;
}

void policyd_set_defaults(struct policyd_reader *reader, struct policyd_settings *settings)
{
    for (enum policyd_option option = 0; option < POLICYD_OPTION_COUNT; option++)
        set(reader, settings, option, span_of(options[option].initial));
}

/* A name that is like none of ours may be another version's, and policyd-spf skips it too. */
static void warn_of_unknown(const struct policyd_reader *reader, struct span name)
{
    struct nearest nearest = {.word = name};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        nearest_offer(&nearest, options[i].name);
    struct error cause;
    nearest_error(&nearest, "option", &cause);
    /* Authserv-Id is policyd-spf's own spelling in a Per_User file, and affects only headers. */
    const bool is_typo =
        nearest.best && nearest.distance <= MOST_SLIPS && !span_equal(name, SPAN("Authserv-Id"));
    policyd_warn(reader, is_typo ? POLICYD_MISTAKE : POLICYD_DOUBT, "%s", cause.text);
}

enum policyd_option policyd_assign(struct policyd_reader *reader, struct policyd_settings *settings,
                                   struct span assignment, bool for_one_user)
{
    if (span_find(assignment, '=') == assignment.length) {
        policyd_warn(reader, POLICYD_MISTAKE, "\"%.*s\" is not NAME = VALUE",
                     SPAN_ARGS(span_take(assignment, 80)));
        return POLICYD_OPTION_COUNT;
    }
    const struct span name = span_trim(span_split(&assignment, '='));
    const enum policyd_option option = find_option(name);
    if (option == POLICYD_OPTION_COUNT) {
        warn_of_unknown(reader, name);
        return option;
    }
    if (for_one_user && option >= POLICYD_FIRST_GLOBAL_OPTION) {
        policyd_warn(reader, POLICYD_DOUBT, "%s cannot be set for one recipient",
                     options[option].name);
        return POLICYD_OPTION_COUNT;
    }
    if (!span_equal_nocase(name, span_of(options[option].name)))
        policyd_warn(reader, POLICYD_DOUBT, "%.*s is now called %s", SPAN_ARGS(name),
                     options[option].name);
    set(reader, settings, option, span_trim(assignment));
    return option;
}
