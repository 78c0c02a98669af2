/* The layers of the stand-in for libmkl_rt, which never change: 32-bit integers, and OpenBLAS's own conventions. */
#include "../root/src/layer_calls.h"
#include "../root/src/root.h"

int spkl_root_interface(void) { return GNU; }
int spkl_root_threading(void) { return UNMANAGED_THREADS; }

/* Each returns the layer in force, whatever is asked for. */
static int keep_interface(int code) { return code < 0 || code > (ILP64 | GNU) ? -1 : code & GNU; }
static int keep_threading(int code) { return code < 0 || code > TBB_THREADS ? -1 : INTEL_THREADS; }

LAYER_CALLS(keep_interface, keep_threading)
