/* The process in which `compare` runs libspf2, and the messages that pass between it and its
 * parent. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "guess/guess.h"
#include "inspect/compare/compare.h"

/* Far above an envelope or a DNS record. It guards against a child with corrupt memory. */
enum { LONGEST_TEXT = 1 << 20 };

static bool send_all(int socket, const void *data, size_t size)
{
    for (struct span rest = {data, size}; rest.length;) {
        const ssize_t count = send(socket, rest.data, rest.length, MSG_NOSIGNAL);
        if (count < 0 && errno != EINTR)
            return false;
        rest = span_drop(rest, count < 0 ? 0 : (size_t)count);
    }
    return true;
}

static bool receive_all(int socket, void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = recv(socket, (char *)data + done, size - done, 0);
        if (count == 0 || (count < 0 && errno != EINTR))
            return false;
        done += count < 0 ? 0 : (size_t)count;
    }
    return true;
}

bool peer_send(int socket, const void *head, size_t size, struct span text)
{
    return send_all(socket, head, size) && send_all(socket, &text.length, sizeof text.length) &&
           send_all(socket, text.data, text.length);
}

bool peer_receive(int socket, void *head, size_t size, struct buffer *text)
{
    size_t length = 0;
    buffer_clear(text);
    if (!receive_all(socket, head, size) || !receive_all(socket, &length, sizeof length) ||
        length > LONGEST_TEXT)
        return false;
    char *room = buffer_reserve(text, length);
    if (!room || !receive_all(socket, room, length))
        return false;
    text->length = length;
    return true;
}

/* For the library's own work, which takes microseconds. Waiting for DNS does not count. */
enum { PATIENCE_SECONDS = 3 };

struct parent_resolver {
    struct dns_resolver resolver;
    int socket;
    struct buffer text;
};

static void ask_parent(struct dns_resolver *resolver, struct dns_question question,
                       dns_answered_fn *answered, void *context)
{
    struct parent_resolver *parent = (struct parent_resolver *)resolver;
    const struct peer_reply reply = {PEER_QUESTION, .type = question.type};
    struct peer_answer head;
    alarm(0);
    if (!peer_send(parent->socket, &reply, sizeof reply, question.name) ||
        !peer_receive(parent->socket, &head, sizeof head, &parent->text))
        _exit(EXIT_FAILURE);
    struct dns_builder builder = {0};
    for (uint32_t i = 0; i < head.count; i++) {
        union dns_record record;
        if (!peer_receive(parent->socket, &record, sizeof record, &parent->text))
            _exit(EXIT_FAILURE);
        if (question.type == DNS_A || question.type == DNS_AAAA)
            dns_builder_add_address(&builder, record.address);
        else
            dns_builder_add_text(&builder, buffer_span(&parent->text), record.preference);
    }
    alarm(PATIENCE_SECONDS);
    answered(context, dns_builder_finish(&builder, question, head.status, 0));
}

static void keep_resolver(struct dns_resolver *resolver)
{
    (void)resolver;
}

/* Silences the child, rules out a core file, and makes sure that the alarm ends it. */
static void isolate(int socket)
{
    const int nowhere = open("/dev/null", O_RDWR);
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        if (stream != socket && (nowhere < 0 || dup2(nowhere, stream) < 0))
            close(stream);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    (void)signal(SIGALRM, SIG_DFL);
}

static bool answer_request(int socket, struct spf_checker *checker,
                           const struct spf_request *request)
{
    alarm(PATIENCE_SECONDS);
    const struct spf_verdict *verdict = guess_check_blocking(checker, request, SPAN(""));
    alarm(0);
    if (!verdict)
        return false;
    const struct peer_reply reply = {PEER_VERDICT, .result = verdict->result,
                                     .problem = verdict->problem};
    const bool sent = peer_send(socket, &reply, sizeof reply, verdict->problem_subject);
    spf_checker_reset(checker);
    return sent;
}

_Noreturn void peer_serve(int socket, const struct spf_options *options)
{
    isolate(socket);
    struct parent_resolver parent = {{.send = ask_parent, .free = keep_resolver}, .socket = socket};
    struct dns_client *client = dns_client_new(&parent.resolver, 0);
    struct spf_checker checker;
    if (!client || !spf_checker_init(&checker, client))
        _exit(EXIT_FAILURE);

    struct spf_request request = {.options = *options};
    request.options.engine = SPF_ENGINE_LIBSPF2;
    struct buffer envelope = {0};
    for (struct peer_request head; peer_receive(socket, &head, sizeof head, &envelope);) {
        request.ip = head.ip;
        request.sender = span_take(buffer_span(&envelope), head.sender_length);
        request.helo = span_drop(buffer_span(&envelope), head.sender_length);
        if (!answer_request(socket, &checker, &request))
            _exit(EXIT_FAILURE);
    }
    _exit(EXIT_SUCCESS);
}
