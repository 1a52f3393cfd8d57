/* Our results and problems in libspf2's numbers. */
#ifndef SPFACL_COMPAT_NAMES_H
#define SPFACL_COMPAT_NAMES_H

#include "compat/abi.h"
#include "spf/verdict.h"

SPF_result_t compat_result(enum spf_result result);
SPF_errcode_t compat_code_of_fault(enum spf_fault fault);
/* SPF_E_NOT_SPF for none, and for nothing else: programs take it for "no record". */
SPF_errcode_t compat_code_of_verdict(const struct spf_verdict *verdict);

#endif
