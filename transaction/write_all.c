#include "transaction/write_all.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

bool mta_write_all(int descriptor, struct span bytes)
{
    while (bytes.length) {
        const ssize_t count = write(descriptor, bytes.data, bytes.length);
        if (count >= 0)
            bytes = span_drop(bytes, (size_t)count);
        else if (errno == EAGAIN)
            (void)poll(&(struct pollfd){.fd = descriptor, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return false;
    }
    return true;
}
