/* What the fuzz targets of the rule language share. */
#ifndef SPFACL_TEST_FUZZ_LANGUAGE_H
#define SPFACL_TEST_FUZZ_LANGUAGE_H

#include "acl/session.h"
#include "inspect/rehearsal.h"
#include "test/fuzz/fuzz.h"
#include "zone/zone.h"

struct language_rig {
    spfacl_resolver *resolver;
    spfacl_config *config; /* NULL if it was refused */
    struct rehearsal rehearsal;
};

/* Keeps generated rules away from the machine's files. A prefix length may follow a slash. */
static inline bool names_a_file(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        if (text.data[i] == '/' && (i + 1 == text.length || !ascii_is_digit(text.data[i + 1])))
            return true;
    return fuzz_mentions(text, ".include");
}

static inline struct language_rig language_open(struct span rules)
{
    struct language_rig rig = {0};
    struct error error;
    spfacl_config *config =
        spfacl_config_parse("/nonexistent/rules", rules.data, rules.length, NULL);
    if (!config)
        return rig;
    struct dns_resolver *zone = zone_resolver_parse(
        "zone",
        SPAN("a.example. 60 TXT \"v=spf1 -all exp=b.example\"\nb.example. 60 TXT %{l}%{h}\n"),
        &error);
    require(zone != NULL);
    rig.resolver = acl_resolver_wrap(zone, config);
    require(rig.resolver != NULL);
    rig.config = config;
    return rig;
}

static inline bool language_begin(struct language_rig *rig, const struct rehearsal_script *script)
{
    struct error error;
    return rig->config &&
           rehearsal_begin(&rig->rehearsal, script, rig->config, rig->resolver, &error);
}

static inline void language_close(struct language_rig *rig)
{
    rehearsal_free(&rig->rehearsal);
    spfacl_config_free(rig->config);
    spfacl_resolver_free(rig->resolver);
}

#endif
