#include "inspect/compare/peer_protocol.h"

#include <errno.h>
#include <sys/socket.h>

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
