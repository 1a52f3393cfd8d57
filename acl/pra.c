#include "acl/pra.h"

#include "expand/mailbox.h"

static bool is_named(const struct header *header, const char *name)
{
    return span_equal_nocase(header->name, span_of(name));
}

static const struct header *first_filled(const struct header *header, const char *name)
{
    while (header && !(is_named(header, name) && span_trim(header->value).length))
        header = header->next;
    return header;
}

/* Section 2, step 1: trace fields after a Resent-From show that a Resent-Sender further down
 * belongs to an earlier resending. */
static bool is_of_earlier_hop(const struct header *header, const struct header *resent_sender)
{
    const struct header *resent_from = first_filled(header, "resent-from");
    bool after_resent_from = false;
    for (; header != resent_sender; header = header->next) {
        after_resent_from |= header == resent_from;
        if (after_resent_from && (is_named(header, "received") || is_named(header, "return-path")))
            return true;
    }
    return false;
}

/* Steps 1 to 4. */
static const struct header *choose(const struct header *headers, const char **name)
{
    const struct header *header = first_filled(headers, *name = "resent-sender");
    if (header && !is_of_earlier_hop(headers, header))
        return header;
    header = first_filled(headers, *name = "resent-from");
    if (header)
        return header;
    header = first_filled(headers, *name = "sender");
    if (!header)
        header = first_filled(headers, *name = "from");
    return header && !first_filled(header->next, *name) ? header : NULL;
}

const char *pra_find(const struct header *headers, struct buffer *address)
{
    const char *name = NULL;
    const struct header *header = choose(headers, &name);
    size_t local_length = 0;
    struct buffer found = {0};
    /* Step 5: one mailbox, with a domain name. */
    const bool usable = header && mailbox_parse(header->value, &found, &local_length) &&
                        local_length + 1 < found.length && found.data[local_length + 1] != '[';
    if (usable)
        mail_address_add_undisguised(address, buffer_span(&found));
    address->failed |= found.failed;
    buffer_free(&found);
    return usable ? name : NULL;
}
