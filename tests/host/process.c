/* The library among a host's threads, forks, signals and settings. Each check runs in a fresh process. */
#define _GNU_SOURCE
#include "workloads.h"
#include <dirent.h>
#include <fenv.h>
#include <limits.h>
#include <locale.h>
#include <omp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static int threads(void) {
    int count = -2;
    DIR *tasks = opendir("/proc/self/task");
    while (readdir(tasks)) count++;
    return closedir(tasks), count;
}

static void *everything(void *unused) {
    for (int k = 0; k < WORKLOADS; k++) prepare(60, workloads[k].diagonal), workloads[k].run(), EXPECT(!errors), free_arrays();
    return unused;
}

/* Large enough for threads. Its bits do not depend on who runs it. */
static double *first;
static void *multiply(void *unused) {
    double *own = malloc(n * sizeof *own);
    for (int round = 0; round < 100; round++) {
        mkl_dcsrsymv("U", &n, upper.a, upper.ia, upper.ja, x, own);
        if (!first) first = COPY(double, own, n);
        EXPECT(!memcmp(own, first, n * sizeof *own) && fabs(own[n - 1] - b[n - 1]) < 1e-12);
    }
    return free(own), unused;
}

static int status_of(void (*check)(void)) {
    int status;
    if (!fork()) alarm(120), check(), _exit(0);
    return wait(&status), status;
}

static void many_callers(void) {
    pthread_t callers[16];
    prepare(150, 5), multiply(NULL);
    int before = threads();
    for (int k = 0; k < 16; k++) EXPECT(!pthread_create(callers + k, NULL, multiply, NULL));
    for (int k = 0; k < 16; k++) pthread_join(callers[k], NULL);
    usleep(50000), EXPECT(threads() == before);
}

static void openmp(void) {
    prepare(150, 5), mkl_set_num_threads(4);
#pragma omp parallel num_threads(3)
    {
#pragma omp single
        multiply(NULL);
        multiply(NULL);
    }
    EXPECT(threads() == 3);
    mkl_set_dynamic(0), multiply(NULL);
    EXPECT(threads() == 6);
}

/* Without a count of its own the library takes OpenMP's, which dynamic mode cuts to the cores. */
static void openmp_count(void) {
    unsetenv("MKL_NUM_THREADS"), prepare(150, 5), omp_set_num_threads(1), multiply(NULL);
    EXPECT(mkl_get_max_threads() == 1 && threads() == 1);
    omp_set_num_threads(1000), EXPECT(mkl_get_max_threads() <= omp_get_num_procs());
    int more = omp_get_num_procs() + 1;
    mkl_set_dynamic(0), omp_set_num_threads(more), EXPECT(mkl_domain_get_max_threads(MKL_DOMAIN_PARDISO) == more);
    mkl_set_num_threads(2), omp_set_num_threads(1), EXPECT(mkl_get_max_threads() == 2);
}

static void in_child(void) { multiply(NULL), EXPECT(threads() == 3); }
static void *for_ever(void *unused) {
    for (;;) multiply(unused);
    return NULL;
}

static void forks(void) {
    pthread_t busy;
    prepare(150, 5), mkl_set_dynamic(0), mkl_set_num_threads(3), multiply(NULL);
    EXPECT(!status_of(in_child) && !pthread_create(&busy, NULL, for_ever, NULL));
    for (int round = 0; round < 10; round++) EXPECT(!status_of(in_child));
}

static void small_stack(void) {
    pthread_t thread;
    pthread_attr_t attributes;
    EXPECT(!pthread_attr_init(&attributes) && !pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN > 65536 ? PTHREAD_STACK_MIN : 65536));
    EXPECT(!pthread_create(&thread, &attributes, everything, NULL) && !pthread_join(thread, NULL));
}

static void one_cpu(void) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(sched_getcpu(), &set);
    EXPECT(!sched_setaffinity(0, sizeof set, &set) && mkl_get_max_threads() == 1);
    mkl_set_num_threads(8), everything(NULL), EXPECT(threads() == 1);
}

static void idle(void) {
    mkl_set_dynamic(0), mkl_set_num_threads(4), prepare(150, 5), multiply(NULL), usleep(100000);
    struct rusage before, after;
    getrusage(RUSAGE_SELF, &before);
    clock_t start = clock();
    usleep(300000), getrusage(RUSAGE_SELF, &after);
    EXPECT(threads() == 4 && clock() - start < CLOCKS_PER_SEC / 100 && after.ru_nvcsw - before.ru_nvcsw < 5);
}

static volatile pid_t signalled;
static void note(int number) { signalled = number ? gettid() : 0; }

static void settings(void) {
    struct sigaction before[NSIG] = {0}, after[NSIG] = {0};
    sigset_t blocked, found;
    EXPECT(setlocale(LC_ALL, "de_DE.UTF-8") && *localeconv()->decimal_point == ',');
    srand(7), srand48(7);
    long expected[] = {rand(), lrand48()};
    srand(7), srand48(7), fesetround(FE_UPWARD), signal(SIGUSR1, note);
    sigemptyset(&blocked), sigaddset(&blocked, SIGUSR1), sigprocmask(SIG_SETMASK, &blocked, NULL);
    for (int k = 1; k < NSIG; k++) sigaction(k, NULL, before + k);
    mkl_set_dynamic(0), mkl_set_num_threads(3), everything(NULL), prepare(4, 4.5);
    spkl_matrix a = {.base = 1, .rows = n, .cols = n, .values = whole.a, .pointers = whole.ia, .col_indices = whole.ja}, back;
    EXPECT(!spkl_write("out.rua", &a, 0, 0) && !spkl_read("out.rua", SPKL_CSR, SPKL_DOUBLE, 1, 0, 0, &back) && *(double *)back.values == 4.5);
    for (int k = 1; k < NSIG; k++) sigaction(k, NULL, after + k), EXPECT(before[k].sa_handler == after[k].sa_handler);
    EXPECT(rand() == expected[0] && lrand48() == expected[1] && fegetround() == FE_UPWARD && *localeconv()->decimal_point == ',');
    /* No worker takes a signal that the host has blocked. */
    kill(getpid(), SIGUSR1), usleep(50000), EXPECT(!signalled && !sigprocmask(SIG_UNBLOCK, &blocked, &found));
    EXPECT(signalled == getpid() && !sigismember(&found, SIGTERM));
}

static const char *name;
static void write_grid(void) {
    spkl_matrix a = {.base = 1, .rows = n, .cols = n, .values = whole.a, .pointers = whole.ia, .col_indices = whole.ja};
    spkl_write(name, &a, 0, 0);
}

static void killed(void) { setrlimit(RLIMIT_FSIZE, &(struct rlimit){20000, 20000}), setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}), write_grid(); }
static void full(void) { signal(SIGXFSZ, SIG_IGN), killed(), EXPECT(spkl_last_status() == SPKL_ERROR_IO && strstr(first_error, name)); }

/* A limit on file size stands for a full disk, and its signal kills the process in the middle of writing. */
static void interrupted_output(void) {
    for (const char **names = (const char *[]){"kept.mtx", "kept.rua", "kept.mtx.gz", NULL}; (name = *names); names++) {
        spkl_matrix back;
        prepare(4, 5), write_grid(), prepare(150, 5);
        EXPECT(!status_of(full) && WTERMSIG(status_of(killed)) == SIGXFSZ);
        EXPECT(!spkl_read(name, SPKL_CSR, SPKL_DOUBLE, 1, 0, 0, &back) && back.rows == 16 && back.count == 64);
    }
}

int main(void) {
    void (*checks[])(void) = {many_callers, openmp, openmp_count, forks, small_stack, one_cpu, idle, settings, interrupted_output};
    setbuf(stdout, NULL);
    for (size_t k = 0; k < sizeof checks / sizeof *checks; k++) EXPECT(!status_of(checks[k]) || (printf("check %zu\n", k), 0));
    return 0;
}
