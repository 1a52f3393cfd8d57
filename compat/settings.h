/* The stand-in's optional file of options. */
#ifndef SPFACL_COMPAT_SETTINGS_H
#define SPFACL_COMPAT_SETTINGS_H

#include <spfacl.h>

/* A bad file is logged, sets `is_bad` and gives the defaults. NULL when memory runs out. */
spfacl_config *compat_settings_load(bool *is_bad);

#endif
