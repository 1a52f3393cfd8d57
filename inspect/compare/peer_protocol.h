/* What passes between `compare` and its libspf2 process. Both are the same program, so structs
 * travel as they are. Each message is one of these heads, followed by text. */
#ifndef SPFACL_INSPECT_COMPARE_PEER_PROTOCOL_H
#define SPFACL_INSPECT_COMPARE_PEER_PROTOCOL_H

#include "dns/answer.h"
#include "spf/verdict.h"

/* To the child. The text is the sender, then the HELO name. */
struct peer_request {
    struct ip_address ip;
    size_t sender_length;
};

/* To the parent. The text is the name that is asked about, or the library's message. */
struct peer_reply {
    enum { PEER_QUESTION, PEER_VERDICT } kind;
    enum dns_type type;
    enum spf_result result;
    enum spf_problem problem;
};

/* To the child. Then comes a union dns_record for each record, with its text. */
struct peer_answer {
    enum dns_status status;
    uint32_t count;
};

/* Both give false if the other side is gone. `text` may also be failed for lack of memory. */
bool peer_send(int socket, const void *head, size_t size, struct span text);
bool peer_receive(int socket, void *head, size_t size, struct buffer *text);

/* peer_child.c: answers requests until the socket closes. */
_Noreturn void peer_serve(int socket, const struct spf_options *options);

#endif
