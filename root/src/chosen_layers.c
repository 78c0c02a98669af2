/* The layers of libmkl_rt. The first choice holds: a call's, or at the first use of a routine the environment's. */
#define _GNU_SOURCE
#include "layer_calls.h"
#include "root.h"
#include <stdlib.h>
#include <string.h>

enum { OPEN = -1 };
static int interface = OPEN, threading = OPEN;

static int choose(int *layer, int code) {
    int earlier = OPEN;
    return __atomic_compare_exchange_n(layer, &earlier, code, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED) ? code : earlier;
}

static bool says(const char *variable, const char *word) {
    const char *text = getenv(variable);
    return text && strcasestr(text, word);
}

static int interface_from_environment(void) {
    const char *variable = "MKL_INTERFACE_LAYER";
    return (says(variable, "ILP64") ? ILP64 : 0) | (says(variable, "GNU") ? GNU : 0);
}

static int threading_from_environment(void) {
    const char *variable = "MKL_THREADING_LAYER";
    if (says(variable, "SEQUENTIAL")) return SEQUENTIAL;
    return says(variable, "GNU") ? GNU_THREADS : says(variable, "TBB") ? TBB_THREADS : INTEL_THREADS;
}

static int in_force(int *layer) {
    if (__atomic_load_n(layer, __ATOMIC_RELAXED) == OPEN) {
        choose(&interface, interface_from_environment());
        choose(&threading, threading_from_environment());
    }
    return __atomic_load_n(layer, __ATOMIC_RELAXED);
}

int spkl_root_interface(void) { return in_force(&interface); }
int spkl_root_threading(void) { return in_force(&threading); }

static int choose_interface(int code) { return code < 0 || code > (ILP64 | GNU) ? -1 : choose(&interface, code); }

static int choose_threading(int code) {
    bool known = code == INTEL_THREADS || code == SEQUENTIAL || code == GNU_THREADS || code == TBB_THREADS;
    return known ? choose(&threading, code) : -1;
}

LAYER_CALLS(choose_interface, choose_threading)
