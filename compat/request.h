/* A request: the envelope that a program has described. */
#ifndef SPFACL_COMPAT_REQUEST_H
#define SPFACL_COMPAT_REQUEST_H

#include "compat/abi.h"
#include "spf/request.h"

/* Fills in the client, the sender and the HELO name, which point into `visible`. Fails with
 * SPF_E_NO_MEMORY if one was lost, and with SPF_E_NOT_CONFIG if there is no client. */
SPF_errcode_t compat_request_read(const SPF_request_t *visible, struct spf_request *request);

#endif
