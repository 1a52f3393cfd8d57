/* Warnings for the lines that policyd-spf reads differently from spfacl. */
#ifndef SPFACL_POLICYD_DIFFERENCES_H
#define SPFACL_POLICYD_DIFFERENCES_H

#include "policyd/settings.h"

/*
 * ---- Settings. policyd-spf 3.0 takes names and words only as its manual spells them, and trims
 * far less than we do, so the same file can refuse other mail.
 */

/* How both programs read the main file, or one recipient's line. It points into that text. */
struct policyd_readings {
    bool for_one_user;
    struct policyd_reading {
        /* The last assignment that policyd-spf takes: its line or 0, and its value untrimmed. */
        unsigned line;
        struct span given;
        struct policyd_value ours_then;
        /* A later assignment that policyd-spf skips. */
        unsigned skipped_line;
        const char *why_skipped;
    } of[POLICYD_OPTION_COUNT];
};

void policyd_readings_begin(struct policyd_readings *readings,
                            const struct policyd_settings *settings, bool for_one_user);

/* Does policyd_assign, and notes what policyd-spf makes of the same text. `follows_mark` says that
 * a byte-order mark came before it. */
void policyd_readings_assign(struct policyd_readings *readings, struct policyd_reader *reader,
                             struct policyd_settings *settings, struct span assignment,
                             bool follows_mark);

/* Warns of each option that ends up different. */
void policyd_readings_compare(const struct policyd_readings *readings,
                              struct policyd_reader *reader,
                              const struct policyd_settings *settings);

/* Warns if policyd-spf fails at these assignments, which have "|" between them. */
void policyd_compare_user_syntax(struct policyd_reader *reader, struct span recipient,
                                 struct span assignments);

/* Warns if the recipient's settings matter, and policyd-spf would not find them. */
void policyd_compare_recipient(struct policyd_reader *reader, struct span recipient,
                               bool follows_mark, const struct policyd_settings *own,
                               const struct policyd_settings *main);

/*
 * ---- Lists. Each function takes a list as it is written, and is true if it has set `difference`.
 * policyd-spf cuts a list at its commas, and trims no item.
 */

bool policyd_networks_differ(struct span list, struct error *difference);
bool policyd_domains_differ(enum policyd_option option, struct span list, struct error *difference);

#endif
