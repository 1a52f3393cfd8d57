/* Runs libspf2 in a child process, so that its crash or endless loop harms only one check, and
 * answers the child's DNS questions. */
#include "inspect/compare/compare.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "dns/client.h"

/* The highest term limit, with ten hosts a term, stays below this. */
enum { MOST_QUESTIONS = 2000 };

struct peer {
    struct spf_options options;
    struct dns_view *view; /* holds the answers of one check */
    struct arena arena;
    struct buffer text;
    pid_t child; /* 0 until the next check starts one */
    int socket;
};

struct peer *peer_new(struct dns_client *client, const struct spf_options *options)
{
    struct peer *peer = malloc(sizeof *peer);
    if (!peer)
        return NULL;
    *peer = (struct peer){*options, .view = dns_view_new(client)};
    if (peer->view)
        return peer;
    free(peer);
    return NULL;
}

static bool start_child(struct peer *peer, struct error *error)
{
    int ends[2];
    /* An inherited SIG_IGN would throw the child's status away. */
    (void)signal(SIGCHLD, SIG_DFL);
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0)
        return error_from_errno(error, "cannot start a process for libspf2");
    const pid_t child = fork();
    if (child == 0) {
        close(ends[0]);
        peer_serve(ends[1], &peer->options);
    }
    if (child < 0) {
        error_from_errno(error, "cannot start a process for libspf2");
        close(ends[0]);
    }
    close(ends[1]);
    peer->child = child < 0 ? 0 : child;
    peer->socket = ends[0];
    return child > 0;
}

/* Ends the child. Gives "hang" or "crash", for a caller that saw it break down. */
static const char *stop_child(struct peer *peer)
{
    int status = 0;
    close(peer->socket);
    kill(peer->child, SIGKILL);
    while (waitpid(peer->child, &status, 0) < 0 && errno == EINTR)
        continue;
    peer->child = 0;
    const bool hung =
        WIFSIGNALED(status) && (WTERMSIG(status) == SIGALRM || WTERMSIG(status) == SIGKILL);
    return hung ? "hang" : "crash";
}

void peer_free(struct peer *peer)
{
    if (!peer)
        return;
    if (peer->child)
        stop_child(peer);
    dns_view_free(peer->view);
    arena_free(&peer->arena);
    buffer_free(&peer->text);
    free(peer);
}

static bool send_answer(int socket, const struct dns_answer *answer)
{
    const struct peer_answer head = {answer->status, answer->count};
    const bool has_texts = answer->question.type != DNS_A && answer->question.type != DNS_AAAA;
    bool sent = peer_send(socket, &head, sizeof head, SPAN(""));
    for (size_t i = 0; sent && i < answer->count; i++)
        sent = peer_send(socket, &answer->records[i], sizeof answer->records[i],
                         has_texts ? answer->records[i].text : SPAN(""));
    return sent;
}

static struct trail_lookup *look_up(struct peer *peer, const struct trail *known,
                                    enum dns_type type)
{
    const struct dns_question question = {buffer_span(&peer->text), type};
    const struct dns_answer *answer = lookups_find(known->answers, question);
    if (!answer)
        answer = answer_wait_for(peer->view, peer->options.timeout_ms, question);
    struct trail_lookup *lookup = answer ? arena_alloc(&peer->arena, sizeof *lookup) : NULL;
    if (lookup)
        lookup->answer = answer;
    return lookup;
}

static bool is_sane(const struct peer_reply *reply)
{
    if (reply->kind == PEER_VERDICT)
        return (unsigned)reply->result < SPF_RESULT_COUNT;
    return reply->type == DNS_A || reply->type == DNS_AAAA || reply->type == DNS_MX ||
           reply->type == DNS_PTR || reply->type == DNS_TXT;
}

/* Answers the child's questions until its verdict comes, or it breaks down. */
static bool converse(struct peer *peer, const struct trail *known, struct peer_verdict *verdict)
{
    struct trail_lookup *last = NULL;
    struct peer_reply reply;
    for (int i = 0;
         i < MOST_QUESTIONS && peer_receive(peer->socket, &reply, sizeof reply, &peer->text) &&
         is_sane(&reply);
         i++) {
        if (reply.kind == PEER_VERDICT) {
            const struct span message = span_take(buffer_span(&peer->text), DOMAIN_MAX_LENGTH);
            memcpy(verdict->message, message.data, message.length);
            verdict->result = reply.result;
            verdict->problem = reply.problem;
            return true;
        }
        struct trail_lookup *lookup = look_up(peer, known, reply.type);
        if (!lookup)
            return false;
        if (last)
            last->next = lookup;
        else
            verdict->lookups = lookup;
        last = lookup;
        if (!send_answer(peer->socket, lookup->answer))
            break;
    }
    verdict->fault = stop_child(peer);
    return !peer->text.failed;
}

bool peer_check(struct peer *peer, const struct traced_check *native, struct peer_verdict *verdict,
                struct error *error)
{
    const struct spf_request *request = &native->verdict->request;
    *verdict = (struct peer_verdict){0};
    dns_view_release(peer->view);
    arena_reset(&peer->arena);
    if (!peer->child && !start_child(peer, error))
        return false;
    buffer_clear(&peer->text);
    buffer_add(&peer->text, request->sender);
    buffer_add(&peer->text, request->helo);
    if (peer->text.failed)
        return error_no_memory(error);
    const struct peer_request head = {request->ip, request->sender.length};
    /* If this fails the child is gone, which the wait for its reply shows too. */
    peer_send(peer->socket, &head, sizeof head, buffer_span(&peer->text));
    return converse(peer, &native->trail, verdict) || error_no_memory(error);
}
