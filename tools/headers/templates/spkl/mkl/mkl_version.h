#ifndef SPKL_MKL_VERSION_H
#define SPKL_MKL_VERSION_H

/* The level of the interface. */
#define __INTEL_MKL__ 2025
#define __INTEL_MKL_MINOR__ 0
#define __INTEL_MKL_UPDATE__ 3
@root #define __INTEL_MKL_PATCH__ 0
@root #define __INTEL_MKL_BUILD_DATE 20251007
#define INTEL_MKL_VERSION 20250300

#endif
