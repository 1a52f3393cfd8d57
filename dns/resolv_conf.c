/* Finds the system's DNS servers, and their options, in resolv.conf. */
#include "dns/servers.h"

#include <errno.h>
#include <resolv.h>
#include <stdlib.h>

#include "base/text_file.h"

enum { LONGEST_FILE = 1 << 20 };

static bool sets_schedule(struct span options)
{
    return span_find_nocase(options, SPAN("timeout:")) < options.length ||
           span_find_nocase(options, SPAN("attempts:")) < options.length;
}

/* libc does not say whether its 5 seconds and 2 attempts were asked for or are its defaults. */
static bool is_schedule_written(void)
{
    struct buffer text = {0};
    struct error unreadable;
    bool found = sets_schedule(span_of(secure_getenv("RES_OPTIONS")));
    if (!found && text_read_file(_PATH_RESCONF, LONGEST_FILE, &text, &unreadable)) {
        for (struct span rest = buffer_span(&text); rest.length && !found;) {
            const struct span line = span_split(&rest, '\n');
            found = span_starts_with(line, SPAN("options")) && sets_schedule(line);
        }
    }
    buffer_free(&text);
    return found;
}

/* res_ninit looks at the file's status at each call, whatever `options no-reload` says. */
int dns_resolv_conf_read(struct dns_servers *servers)
{
    struct __res_state state;
    memset(&state, 0, sizeof state);
    errno = 0;
    if (res_ninit(&state) != 0)
        return errno ? errno : ENOMEM;
    *servers = dns_servers_none();
    for (int i = 0; i < state.nscount && i < MAXNS; i++) {
        /* glibc keeps an IPv6 address, with its zone, beside the public list. */
        if (state.nsaddr_list[i].sin_family == AF_INET)
            servers->addresses[servers->count++].v4 = state.nsaddr_list[i];
        else if (state._u._ext.nsaddrs[i])
            servers->addresses[servers->count++].v6 = *state._u._ext.nsaddrs[i];
    }
    if (state.retrans != RES_TIMEOUT || state.retry != RES_DFLRETRY || is_schedule_written()) {
        servers->wait_ms = state.retrans > 0 ? (unsigned)state.retrans * 1000 : 1000;
        servers->rounds = state.retry > 0 ? (unsigned)state.retry : 1;
        servers->doubles_wait = false;
    }
    servers->rotates = (state.options & RES_ROTATE) != 0;
    servers->only_tcp = (state.options & RES_USEVC) != 0;
    res_nclose(&state);
    return servers->count ? 0 : EDESTADDRREQ;
}
