/* The xerbla of a program that has none in this spelling. The system's BLAS calls it too, and so reaches a routine
 * that the program has installed, or defined in another spelling. */
#include "root.h"
#include <stdio.h>
#include <string.h>

static void pass_on(const char *name, const int *position, int length) {
    if (!name || !position) return;
    /* OpenBLAS counts the NUL. */
    length = strnlen(name, length > 0 ? length : 0);
    spkl_root_handler *handler = spkl_root_handler_in_force();
    /* In a static link SPKL takes this routine for the program's. */
    if ((void *)handler == (void *)pass_on) fprintf(stderr, "SPKL: %.*s: argument %d is wrong\n", length, name, *position);
    else handler(name, &(int64_t){*position}, length);
}

EXPORTED __attribute__((alias("pass_on"))) __typeof__(pass_on) xerbla, xerbla_, XERBLA, XERBLA_;
