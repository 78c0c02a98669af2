/* All of libmkl_{sequential,gnu_thread,intel_thread,tbb_thread}: the interface library asks which of them is there. */
#include "root.h"

const int spkl_root_threading_layer = THREADING;

/* See linked_layers.c. */
void spkl_root_needs_a_threading_layer(void) {}
