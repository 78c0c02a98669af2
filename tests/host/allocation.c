/* allocation FILE...: makes each allocation fail in turn, alone and with all that follow it. The call must report that
 * or do without, and leak nothing. So too when no thread can start. It replaces glibc's allocator. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <execinfo.h>
#include <glob.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t), *__libc_memalign(size_t, size_t);
void __libc_free(void *);
#define ALLOCATE __libc_malloc
#define RELEASE __libc_free
#include "workloads.h"

static atomic_long live, attempts;
static long failing = -1, lasting, threads_left = 1000;

/* Large problems allocate too often to try each. There only the first allocation from each chain of callers is numbered. */
static int by_callers;
static atomic_char seen[1 << 20];

static int is_first(void) {
    void *callers[9];
    size_t hash = 0;
    for (int k = backtrace(callers, 9); k--;) hash = (hash + (size_t)callers[k]) * 0x9e3779b97f4a7c15;
    return !atomic_exchange(seen + (hash >> 44), 1);
}

static int refused(void) {
    long number = !by_callers || is_first() ? attempts++ : -1;
    return failing >= 0 && (lasting ? attempts > failing : number == failing) && (errno = ENOMEM);
}

static void *counted(void *block) { return atomic_fetch_add(&live, block != NULL), block; }
void *malloc(size_t size) { return refused() ? NULL : counted(__libc_malloc(size)); }
void *calloc(size_t count, size_t size) { return refused() ? NULL : counted(__libc_calloc(count, size)); }
void *realloc(void *block, size_t size) { return !block ? malloc(size) : refused() ? NULL : __libc_realloc(block, size); }
int posix_memalign(void **block, size_t alignment, size_t size) { return refused() || !(*block = counted(__libc_memalign(alignment, size))) ? ENOMEM : 0; }
void free(void *block) { live -= block != NULL; __libc_free(block); }

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *), void *argument) {
    __typeof__(pthread_create) *real = dlsym(RTLD_NEXT, "pthread_create");
    return threads_left-- > 0 ? real(thread, attributes, start, argument) : EAGAIN;
}

static const char *path;

/* Reads a file and writes it in each kind. A file whose name says so is bad, and gets an error of its own. */
static void files(void) {
    spkl_header header;
    spkl_matrix a = {0}, back = {0};
    DO(spkl_read_header(path, &header)), DO(spkl_read(path, SPKL_CSR, SPKL_DOUBLE_COMPLEX, 0, 0, 0, &a));
    if (strstr(path, "bad") && strstr(first_error, "bad")) errors = 0;
    const char *names[] = {"out.mtx", "out.cua.gz", "out.rb"};
    for (int k = 0; k < 3 && a.rows; k++) DO(spkl_write(names[k], &a, SPKL_AUTOMATIC, SPKL_AUTOMATIC));
    if (a.rows) DO(spkl_read(names[1], SPKL_CSR, SPKL_DOUBLE_COMPLEX, 0, 0, 0, &back));
    EXPECT(errors || (a.count == back.count && (!a.rows || !memcmp(a.values, back.values, 16 * a.count))));
    spkl_free(&a), spkl_free(&back);
}

static void stored(void) { pardiso_of(11, "."); }

/* Returns the allocations that the workload tried. */
static long once(void (*run)(void), int size, double diagonal, long number) {
    prepare(size, diagonal);
    if (by_callers) memset(seen, 0, sizeof seen);
    attempts = 0;
    failing = number;
    run();
    failing = -1;
    EXPECT(!errors || (number >= 0 && strstr(first_error, "memory")) || (puts(first_error), 0));
    free_arrays(), mkl_free_buffers();
    return attempts;
}

static void in_turn(void (*run)(void), int size, double diagonal) {
    long all = once(run, size, diagonal, -1), before = live;
    for (long number = 0; number < all; number++)
        for (lasting = 0; lasting < 2; lasting++) once(run, size, diagonal, number), EXPECT(live == before);
    fprintf(stderr, " %ld", all);
}

/* In a process that has not used the library, so that its settings and its pool are yet to be made. */
static void first_call(long number, long threads) {
    int status;
    if (!fork()) lasting = number % 2, threads_left = threads, once(classic, 60, 5, number / 2), once(definite, 60, 5, -1), _exit(0);
    EXPECT(wait(&status) > 0 && status == 0);
}

int main(int argc, char **argv) {
    setenv("MKL_NUM_THREADS", "4", 1), setenv("MKL_DYNAMIC", "false", 1);
    for (long number = 0; number < 60; number++) first_call(number, 1000);
    for (long threads = 0; threads < 3; threads++) first_call(-2, threads);
    setenv("MKL_NUM_THREADS", "2", 1), unsetenv("MKL_DYNAMIC");
    for (long number = 0; number < 60; number++) first_call(number, 1000);

    fprintf(stderr, "Allocations that failed in turn:");
    for (int k = 0; k < WORKLOADS; k++) in_turn(workloads[k].run, 6, workloads[k].diagonal);
    in_turn(stored, 6, .001);
    for (int k = 1; k < argc; k++) path = argv[k], in_turn(files, 2, 5);
    /* Large enough for threads and, the last, for nested dissection. The first backtrace loads a library. */
    is_first(), by_callers = 1;
    in_turn(classic, 60, 5), in_turn(handles, 44, 5), in_turn(indefinite, 40, .001), in_turn(definite, 142, 5);
    fprintf(stderr, "\n");
    glob_t drafts;
    EXPECT(glob(".spkl-*", 0, NULL, &drafts) == GLOB_NOMATCH);
    return 0;
}
