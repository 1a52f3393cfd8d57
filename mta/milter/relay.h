/* The name under which `spfacl serve` includes the milter. */
#include "mta/milter/milter.h"
