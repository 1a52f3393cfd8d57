/* libspf2's own headers, which fix every exported name and layout. */
#ifndef SPFACL_COMPAT_ABI_H
#define SPFACL_COMPAT_ABI_H

#include <netinet/in.h>
#include <stddef.h>

#include <spf2/spf.h>
#include <spf2/spf_dns_cache.h>
#include <spf2/spf_dns_null.h>
#include <spf2/spf_dns_resolv.h>
#include <spf2/spf_dns_test.h>
#include <spf2/spf_dns_zone.h>

/* The one export that libspf2 lacks. spf/libspf2_loader.c knows the stand-in by it. */
const char *SPF_spfacl_version(void);

#endif
