/* The layers of libmkl_{intel,gf}_{lp64,ilp64}: the interface is INTERFACE, and the link line chooses the threading. */
#include "root.h"

#ifdef ARCHIVE
extern const int spkl_root_threading_layer;
#else
/* The library may be opened on its own, so it uses only a weak name. The linker's --as-needed would then drop the
 * threading layer, but for a second name, which nothing uses and the dynamic linker therefore never looks up. */
extern const int spkl_root_threading_layer __attribute__((weak));
__asm__(".globl spkl_root_needs_a_threading_layer");
#endif

int spkl_root_interface(void) { return INTERFACE; }

int spkl_root_threading(void) {
    const int *volatile layer = &spkl_root_threading_layer;
    return layer ? *layer : INTEL_THREADS;
}
