/* Finds the routines behind the jumps. SPKL and the system's libraries are opened at their first use, because the
 * width of integers may be chosen at run time, and because a dependency on SPKL would be looked for beside a
 * symbolic link instead of beside this file. Threads may race here: each step gives the same result when repeated. */
#define _GNU_SOURCE
#include "root.h"
#include "sonames.h"
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <link.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)

enum { DOMAIN_BLAS = 1, DOMAIN_LAPACK = 5, DOMAINS = 6 };

static int wide(void) { return spkl_root_interface() & ILP64; }

/* Ends the program as the dynamic linker would: a routine of unknown type has no way to return an error. */
static _Noreturn void missing(const char *name, const char *library) {
    const char *why = dlerror();
    fprintf(stderr, "SPKL: %s needs %s: %s\n", name, library, why ? why : "it has no such routine");
    exit(127);
}

#ifdef ARCHIVE
static void *sparse_symbol(const char *name, void *linked) {
    (void)name;
    return linked;
}
#else
/* The folder of SPKL's libraries, found before the program can change its working directory. */
static char folder[PATH_MAX];

__attribute__((constructor)) static void find_folder(void) {
    Dl_info own;
    int before = errno;
    if (dladdr(folder, &own) && realpath(own.dli_fname, folder)) {
        /* This file is DEPTH names below that folder. */
        for (int up = DEPTH; up > 0 && strrchr(folder, '/'); up--) *strrchr(folder, '/') = 0;
    }
    errno = before;
}

static void *sparse_symbol(const char *name, void *linked) {
    static void *library;
    (void)linked;
    const char *soname = wide() ? SPKL64_SONAME : SPKL_SONAME;
    if (!LOAD(library)) {
        /* Another library's constructor may call before ours has run. */
        if (!*folder) find_folder();
        char path[PATH_MAX + NAME_MAX];
        snprintf(path, sizeof path, "%s/%s", folder, soname);
        /* One process has one SPKL; a copy of this file in another place finds it as a program would. */
        void *opened = dlopen(soname, RTLD_LAZY | RTLD_NOLOAD);
        if (!opened) opened = dlopen(path, RTLD_LAZY);
        if (!opened) opened = dlopen(soname, RTLD_LAZY);
        if (!opened) missing(name, soname);
        STORE(library, opened);
    }
    void *address = dlsym(library, name);
    if (!address) missing(name, soname);
    return address;
}
#endif

/* The code of the system's libraries: one slot for each routine that `note_code_of` is asked about. */
enum { SYSTEM_LIBRARIES = 4 };
static struct span {
    uintptr_t start, size;
} system_code[SYSTEM_LIBRARIES];

bool spkl_root_is_system(const void *caller) {
    for (struct span *code = system_code; code < system_code + SYSTEM_LIBRARIES; code++) {
        uintptr_t size = LOAD(code->size);
        if ((uintptr_t)caller - LOAD(code->start) < size) return true;
    }
    return false;
}

static int widen_to_segment(struct dl_phdr_info *object, size_t size, void *found) {
    struct span *span = found;
    (void)size;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && span->start - start < segment->p_memsz) {
            *span = (struct span){start, segment->p_memsz};
            return 1;
        }
    }
    return 0;
}

static void note_code_of(int slot, void *library, const char *name) {
    struct span span = {(uintptr_t)dlsym(library, name), 0};
    dl_iterate_phdr(widen_to_segment, &span);
    STORE(system_code[slot].start, span.start);
    STORE(system_code[slot].size, span.size);
}

/* A program that is wholly static can open a library, but that library cannot start threads. */
static bool is_wholly_static(void) {
#ifdef ARCHIVE
    return !getauxval(AT_BASE);
#else
    return false;
#endif
}

/* OpenBLAS starts a thread for each further CPU that the thread which opens it may use. */
static void *open_on_one_cpu(const char *soname) {
    cpu_set_t allowed, one;
    int cpu = sched_getcpu();
    if (cpu < 0 || sched_getaffinity(0, sizeof allowed, &allowed)) return NULL;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    void *library = sched_setaffinity(0, sizeof one, &one) ? NULL : dlopen(soname, RTLD_LAZY);
    sched_setaffinity(0, sizeof allowed, &allowed);
    return library;
}

/* A system library calls its own routines by name. If the process offers another BLAS under those names, whose
 * integers may have the other width, the library must prefer its own. AddressSanitizer forbids asking for that. */
static void *open_dense(const char *soname) {
#ifdef WHEEL
    if (!*folder) find_folder();
    return spkl_root_open_packaged(folder, soname);
#endif
    if (is_wholly_static()) return open_on_one_cpu(soname);
    void *process = dlopen(NULL, RTLD_LAZY), *product = dlsym(process, "dgemm_");
    Dl_info own, other;
    bool foreign = product && dladdr(product, &other) && dladdr(system_code, &own) && other.dli_fbase != own.dli_fbase;
    bool deep = (foreign || dlsym(process, "openblas_get_config")) && !dlsym(process, "__asan_init");
    return dlopen(soname, RTLD_LAZY | (deep ? RTLD_DEEPBIND : 0));
}

static struct {
    int (*get)(void), (*cores)(void), (*in_parallel)(void);
    void (*set)(int);
} threads;

/* Takes charge of the number of OpenBLAS's threads, unless they are OpenMP's: that number is the program's. */
static void manage_threads(void *blas, bool is_new) {
    enum { OWN_THREADS = 1 };
    int (*kind)(void) = dlsym(blas, "openblas_get_parallel");
    if (!kind || kind() != OWN_THREADS || spkl_root_threading() == UNMANAGED_THREADS || is_wholly_static()) return;
    STORE(threads.get, dlsym(blas, "openblas_get_num_threads"));
    STORE(threads.cores, dlsym(blas, "openblas_get_num_procs"));
    STORE(threads.in_parallel, dlsym(RTLD_DEFAULT, "omp_in_parallel"));
    STORE(threads.set, dlsym(blas, "openblas_set_num_threads"));
    /* OpenBLAS starts its threads as it is loaded, and again if it should ever need them. */
    int (*stop)(void) = dlsym(blas, "blas_thread_shutdown_");
    if (is_new && stop && spkl_root_threading() == SEQUENTIAL) {
        threads.set(1);
        stop();
    }
}

static void follow_threads(int domain) {
    if (!LOAD(threads.set)) return;
    int count = 1;
    if (spkl_root_threading() != SEQUENTIAL) count = ((int (*)(int))SPARSE_ADDRESS(MKL_Domain_Get_Max_Threads))(domain);
    if (count > 1 && ((int (*)(void))SPARSE_ADDRESS(MKL_Get_Dynamic))()) {
        int cores = threads.in_parallel && threads.in_parallel() ? 1 : threads.cores();
        if (count > cores) count = cores;
    }
    if (count != threads.get()) threads.set(count);
}

static void *dense_symbol(int source, const char *name) {
    static void *blas, *lapacke;
    const char *soname = wide() ? BLAS64_SONAME : BLAS_SONAME;
    if (!LOAD(blas)) {
        void *loaded = dlopen(soname, RTLD_LAZY | RTLD_NOLOAD), *opened = loaded ? loaded : open_dense(soname);
        if (!opened) missing(name, soname);
        note_code_of(0, opened, "dgemm_");
        manage_threads(opened, !loaded);
        STORE(blas, opened);
    }
    if (source == LAPACKE) soname = wide() ? LAPACKE64_SONAME : LAPACKE_SONAME;
    if (source == LAPACKE && !LOAD(lapacke)) {
        void *opened = open_dense(soname);
        if (!opened) missing(name, soname);
        /* LAPACKE, and the LAPACK and the generator of test matrices that it may bring along. */
        note_code_of(1, opened, "LAPACKE_dgesv");
        note_code_of(2, opened, "dgesv_");
        note_code_of(3, opened, "dlagge_");
        STORE(lapacke, opened);
    }
    char symbol[NAME_MAX];
    snprintf(symbol, sizeof symbol, "%s%s", DENSE_PREFIX, name);
    void *address = dlsym(source == LAPACKE ? lapacke : blas, symbol);
    if (!address) missing(name, soname);
    return address;
}

/* What every call that sets a number of threads comes to in the sequential layer. */
static int one_thread(void) { return 1; }

static void limit_to_one_thread(void) {
    static bool done;
    if (LOAD(done)) return;
    int (*set)(int, int) = sparse_symbol("MKL_Domain_Set_Num_Threads", LINKED_ADDRESS(MKL_Domain_Set_Num_Threads));
    for (int domain = 0; domain < DOMAINS; domain++) set(1, domain);
    STORE(done, true);
}

static void *find(struct routine *routine) {
    if (routine->source >= BLAS) return dense_symbol(routine->source, routine->name);
    if (spkl_root_threading() == SEQUENTIAL) {
        limit_to_one_thread();
        if (routine->source == THREAD_CALL) return one_thread;
    }
    return sparse_symbol(routine->name, routine->linked);
}

void *spkl_root_enter(struct routine *routine, const void *caller) {
    void *address = LOAD(routine->address);
    if (!address) {
        int before = errno;
        address = find(routine);
        dlerror();
        errno = before;
        STORE(routine->address, address);
        if (routine->source < BLAS || !LOAD(threads.set)) STORE(routine->direct, address);
    }
    if (routine->source >= BLAS && !spkl_root_is_system(caller)) {
        follow_threads(routine->source == BLAS ? DOMAIN_BLAS : DOMAIN_LAPACK);
    }
    return address;
}
