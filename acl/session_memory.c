/* For front ends that keep many sessions between their calls. */
#include "acl/session.h"

spfacl_status spfacl_session_inherit(spfacl_session *session, const spfacl_session *earlier)
{
    session->run.resumes = false;
    if (earlier->config != session->config ||
        store_inherit(&session->expansion.store, &earlier->expansion.store))
        return SPFACL_OK;
    error_no_memory(&session->expansion.lookup.error);
    return SPFACL_FAILED;
}

void spfacl_session_trim(spfacl_session *session)
{
    struct expansion *expansion = &session->expansion;
    session->run.resumes = false;
    store_discard(&expansion->store);
    arena_free(&expansion->lookup.arena);
    buffer_free(&expansion->lookup.scratch);
    buffer_free(&expansion->lookup.checker.scratch);
    pattern_matcher_free(&expansion->lookup.matcher);
    marked_free(&expansion->stack);
}

size_t spfacl_session_size(const spfacl_session *session)
{
    const struct expansion *expansion = &session->expansion;
    const struct lookup_context *lookup = &expansion->lookup;
    size_t size = sizeof *session + lookup->dns.bytes + hash_table_size(&lookup->dns.answers) +
                  expansion->lasting.size + hash_table_size(&session->warnings) +
                  store_size(&expansion->store) + spf_checker_size(&lookup->checker) +
                  lookup->arena.size + lookup->scratch.capacity + expansion->envelope.arena.size +
                  expansion->stack.bytes.capacity + expansion->stack.marks.capacity;
    for (size_t i = 0; i < ENVELOPE_TEXTS; i++)
        size += expansion->envelope.texts[i].capacity;
    return size;
}
