/* What the parts of an interface library share. None of these names leaves the library. */
#ifndef SPKL_ROOT_H
#define SPKL_ROOT_H

/* Where a routine comes from. A THREAD_CALL is one of SPKL's that sets a number of threads. */
#define SPARSE 0
#define THREAD_CALL 1
#define BLAS 2
#define LAPACK 3
#define LAPACKE 4

/* In a static archive SPKL's routines are linked in, under other names, since the jumps have taken theirs. */
#ifdef ARCHIVE
#define LINKED_SPARSE(name) spkl_inner_##name
#else
#define LINKED_SPARSE(name) 0
#endif

#ifndef __ASSEMBLER__
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INTERNAL __attribute__((visibility("hidden")))
/* A program may define any of MKL's names itself, also in a static link. */
#define EXPORTED __attribute__((weak, visibility("default")))

/* A routine of another library. jumps.S lays out the same fields. */
struct routine {
    /* Where to jump with nothing to do first, once that is known. */
    void *direct;
    void *address;
    /* The address, if the linker knows it. */
    void *linked;
    char source;
    char name[];
};

/* The address of `routine`, ready for a call that returns to `caller`. */
INTERNAL void *spkl_root_enter(struct routine *routine, const void *caller);

/* Whether `caller` is in the system's BLAS or LAPACK. Their calls to one another come here too. */
INTERNAL bool spkl_root_is_system(const void *caller);

/* Opens a library of scipy-openblas32, given the folder `lib` of a Python environment. Only the wheel has this. */
INTERNAL void *spkl_root_open_packaged(const char *lib, const char *soname);

/* `spkl_root_enter` for a call from C. */
#define DECLARE_LINKED(name) extern char spkl_inner_##name[] __attribute__((unused))
#define LINKED_ADDRESS(name) ({ DECLARE_LINKED(name); (void *)LINKED_SPARSE(name); })
#define ENTER(source, name, linked, caller) \
    ({ static struct routine routine = {0, 0, linked, source, name}; spkl_root_enter(&routine, caller); })
#define SPARSE_ADDRESS(name) ({ DECLARE_LINKED(name); ENTER(SPARSE, #name, LINKED_SPARSE(name), 0); })
#define DENSE_ADDRESS(name) ENTER(BLAS, #name, 0, __builtin_return_address(0))

/* MKL's codes of the layers. */
enum { ILP64 = 1, GNU = 2 };
enum { INTEL_THREADS = 0, SEQUENTIAL = 1, GNU_THREADS = 3, TBB_THREADS = 4 };
/* The stand-in leaves the number of dense threads to OpenBLAS. */
enum { UNMANAGED_THREADS = -1 };

/* The layers in force. They never change once they have been asked for. */
INTERNAL int spkl_root_interface(void);
INTERNAL int spkl_root_threading(void);

/* An MKL_INT that was passed by value, of which only the lower half may be set, and one that was passed by address. */
static inline int64_t by_value(int64_t integer) { return spkl_root_interface() & ILP64 ? integer : (int32_t)integer; }
static inline int64_t by_address(const void *integer) {
    return spkl_root_interface() & ILP64 ? *(const int64_t *)integer : *(const int32_t *)integer;
}

/* An xerbla. Its integers are 64 bits wide, which suits a routine that reads either width. */
typedef void spkl_root_handler(const char *name, const int64_t *position, size_t length);
/* The program's xerbla, or else one that prints a line. */
INTERNAL spkl_root_handler *spkl_root_handler_in_force(void);
/* Tells that routine of a bad argument, counted from 1. */
INTERNAL void spkl_root_refuse(const char *name, int position);

#endif
#endif
