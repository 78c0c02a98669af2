/* libmkl_rt: every routine is a jump to SPKL or to the system's BLAS and LAPACK. Unlike a library that merely
 * depends on those, it defines the names itself, so a program can be linked against it alone.
 * routines.inc, which the build writes, lists them as ROUTINE(source, name, target). */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#if defined __x86_64__
#define JUMP(slot) "jmp *" slot "(%rip)"
#elif defined __aarch64__
#define JUMP(slot) "adrp x16, " slot "\nldr x16, [x16, :lo12:" slot "]\nbr x16"
#else
#error "the stand-in has no jump for this architecture"
#endif

#define ROUTINE(source, name, target)                                                                 \
    __attribute__((visibility("hidden"))) void *slot_##name;                                          \
    __asm__(".pushsection .text\n.globl " #name "\n.type " #name ", %function\n" #name ":\n" JUMP("slot_" #name) \
            "\n.size " #name ", . - " #name "\n.popsection");
#include "routines.inc"
#undef ROUTINE

static const struct {
    int source;
    const char *target;
    void **slot;
} routines[] = {
#define ROUTINE(source, name, target) {source, #target, &slot_##name},
#include "routines.inc"
};

/* The BLAS at hand is older than the one of the build. There is no way to return an error from an unknown routine. */
static void missing(void) {
    fputs("SPKL: libmkl_rt: a routine was called that the system's BLAS or LAPACK no longer has\n", stderr);
    exit(127);
}

/* The sources are dependencies, so they are loaded already. A search in one of them never finds our own names. */
__attribute__((constructor)) static void bind(void) {
    void *sources[] = {dlopen(SPKL_SONAME, RTLD_LAZY | RTLD_NOLOAD), dlopen(BLAS_SONAME, RTLD_LAZY | RTLD_NOLOAD)};
    for (size_t k = 0; k < sizeof routines / sizeof *routines; k++) {
        void *source = sources[routines[k].source], *found = source ? dlsym(source, routines[k].target) : NULL;
        *routines[k].slot = found ? found : (void *)missing;
    }
}

/* Each returns the layer in force, whatever is asked for: 32-bit integers, and threads that are not OpenMP's. */
enum { LP64 = 0, GNU_CONVENTIONS = 2, OWN_THREADS = 0 };
int MKL_Set_Interface_Layer(int code) { return code < 0 || code > 3 ? -1 : LP64 | (code & GNU_CONVENTIONS); }
int MKL_Set_Threading_Layer(int code) { return code < 0 || code > 4 ? -1 : OWN_THREADS; }

#define FORTRAN(name, function) \
    int name(const int *code) { return code ? function(*code) : -1; }
FORTRAN(mkl_set_interface_layer, MKL_Set_Interface_Layer)
FORTRAN(mkl_set_interface_layer_, MKL_Set_Interface_Layer)
FORTRAN(MKL_SET_INTERFACE_LAYER, MKL_Set_Interface_Layer)
FORTRAN(mkl_set_threading_layer, MKL_Set_Threading_Layer)
FORTRAN(mkl_set_threading_layer_, MKL_Set_Threading_Layer)
FORTRAN(MKL_SET_THREADING_LAYER, MKL_Set_Threading_Layer)
