/* Bad arguments of dense routines go where SPKL sends those of sparse ones. */
#include "root.h"
#include <pthread.h>
#include <string.h>

/* Only installing a routine tells which one is in force. */
spkl_root_handler *spkl_root_handler_in_force(void) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    spkl_root_handler *(*install)(spkl_root_handler *) = SPARSE_ADDRESS(mkl_set_xerbla);
    pthread_mutex_lock(&lock);
    spkl_root_handler *found = install(NULL);
    install(found);
    pthread_mutex_unlock(&lock);
    return found;
}

void spkl_root_refuse(const char *name, int position) {
    spkl_root_handler_in_force()(name, &(int64_t){position}, strlen(name));
}

#ifndef ARCHIVE
/* The linker exports a program's xerbla only if a library names it, and SPKL is not in the link. */
extern spkl_root_handler xerbla __attribute__((weak)), xerbla_ __attribute__((weak));
extern spkl_root_handler XERBLA __attribute__((weak)), XERBLA_ __attribute__((weak));
__attribute__((used)) static spkl_root_handler *const spellings[] = {xerbla, xerbla_, XERBLA, XERBLA_};
#endif
