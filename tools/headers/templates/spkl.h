#ifndef SPKL_SPKL_H
#define SPKL_SPKL_H

#include <stdint.h>

/* MKL_INT: 64 bits wide with -DMKL_ILP64 and libspkl_ilp64. */
#if defined(MKL_INT)
typedef MKL_INT spkl_int;
#elif defined(MKL_ILP64)
typedef long long spkl_int;
#else
typedef int spkl_int;
#endif

@c own

#endif
