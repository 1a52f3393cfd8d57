/* Writing to a descriptor that the event loop does not watch. */
#ifndef SPFACL_TRANSACTION_WRITE_ALL_H
#define SPFACL_TRANSACTION_WRITE_ALL_H

#include "base/span.h"

/* Blocks until all is written, also on a non-blocking descriptor. False leaves errno set. */
bool mta_write_all(int descriptor, struct span bytes);

#endif
