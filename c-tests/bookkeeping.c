/* The service calls that keep accounts, read clocks and set modes. Those that act once run in fresh processes. */
#include "expect.h"
#include <mkl.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* A transposed product that is large enough for threads, which then need work space. */
static void multiply(void) {
    enum { N = 50000 };
    static MKL_INT n = N, ia[N + 1], ja[N];
    static double x[N], y[N];
    for (int i = 0; ia[i] = i + 1, i < N; i++) x[i] = 2, ja[i] = N - i;
    mkl_set_num_threads(2);
    mkl_dcsrgemv("T", &n, x, ia, ja, x, y);
    EXPECT(y[0] == 4 && y[N - 1] == 4);
}

/* Whether the log of a product has `text` in it. */
static int logs(const char *text) {
    char name[] = "log-XXXXXX", lines[4096] = "";
    int file = mkstemp(name);
    EXPECT(mkl_verbose_output_file(name) == 0 && mkl_verbose(1) == 1);
    multiply();
    EXPECT(mkl_verbose(0) == 0 && read(file, lines, sizeof lines - 1) > 0 && !close(file) && !unlink(name));
    const char *line = strstr(lines, "mkl_dcsrgemv(");
    return line && strstr(line, text);
}

static void memory(void) {
    int buffers = -1;
    EXPECT(!mkl_malloc(0, 64) && !mkl_calloc(0, 8, 64) && !mkl_calloc(8, 0, 64) && !mkl_realloc(NULL, 0));
    EXPECT(mkl_mem_stat(&buffers) == 0 && buffers == 0 && mkl_peak_mem_usage(MKL_PEAK_MEM) == -1);
    EXPECT(mkl_peak_mem_usage(MKL_PEAK_MEM_ENABLE) == 0 && mkl_peak_mem_usage(7) == -1);
    void *first = mkl_malloc(1000, 64), *second = mkl_calloc(10, 50, 64);
    EXPECT(mkl_mem_stat(&buffers) == 1500 && buffers == 2);
    mkl_free(first), second = mkl_realloc(second, 100);
    EXPECT(mkl_mem_stat(&buffers) == 100 && buffers == 1);
    EXPECT(mkl_peak_mem_usage(MKL_PEAK_MEM_RESET) == 1500 && mkl_peak_mem_usage(MKL_PEAK_MEM) == 100);
    EXPECT(mkl_peak_mem_usage(MKL_PEAK_MEM_DISABLE) == 0 && mkl_peak_mem_usage(MKL_PEAK_MEM) == -1);
    mkl_free(second), multiply();
    EXPECT(mkl_mem_stat(&buffers) > 0 && buffers == 1);
    mkl_finalize();
    EXPECT(mkl_mem_stat(&buffers) == 0 && buffers == 0 && mkl_disable_fast_mm() == 1);
    multiply();
    EXPECT(mkl_mem_stat(&buffers) == 0 && mkl_set_memory_limit(MKL_MEM_MCDRAM, 10) == 0);
}

/* The ticks between two readings lie within the times that were read around them, however slowly this runs. */
static void clocks(void) {
    unsigned MKL_INT64 before, after;
    double rate = 1e9 * mkl_get_clocks_frequency(), outer = dsecnd();
    mkl_get_cpu_clocks(&before), usleep(20000), mkl_get_cpu_clocks(&after);
    outer = dsecnd() - outer;
    EXPECT((after - before) / rate > .01 && (after - before) / rate < 2 * outer);
    EXPECT(mkl_get_cpu_frequency() > 0 && mkl_get_max_cpu_frequency() > 0);
}

static void compatible(void) {
    EXPECT(mkl_cbwr_get(MKL_CBWR_BRANCH) == MKL_CBWR_BRANCH_OFF && mkl_cbwr_get(0) == MKL_CBWR_ERR_INVALID_INPUT);
    EXPECT(mkl_cbwr_set(16) == MKL_CBWR_ERR_INVALID_INPUT && mkl_cbwr_set(MKL_CBWR_AVX512_MIC) == MKL_CBWR_ERR_UNSUPPORTED_BRANCH);
    EXPECT(!mkl_cbwr_set(mkl_cbwr_get_auto_branch()) && mkl_cbwr_get(MKL_CBWR_ALL) == mkl_cbwr_get_auto_branch());
    EXPECT(!mkl_cbwr_set(MKL_CBWR_COMPATIBLE | MKL_CBWR_STRICT) && logs("kernel=plain"));
    EXPECT(mkl_cbwr_set(MKL_CBWR_AUTO) == MKL_CBWR_ERR_MODE_CHANGE_FAILURE && !mkl_enable_instructions(MKL_ENABLE_AVX2));
    EXPECT(mkl_cbwr_get(MKL_CBWR_BRANCH) == MKL_CBWR_COMPATIBLE && mkl_cbwr_get(MKL_CBWR_ALL) == (MKL_CBWR_COMPATIBLE | MKL_CBWR_STRICT));
}

static void ceiling(void) {
    EXPECT(!mkl_enable_instructions(-1) && !mkl_enable_instructions(MKL_ENABLE_AVX512_MIC));
#ifdef __x86_64__
    EXPECT(mkl_enable_instructions(MKL_ENABLE_SSE4_2) == 1 && logs("kernel=plain"));
#else
    EXPECT(mkl_enable_instructions(MKL_ENABLE_SSE4_2) == 0);
#endif
}

static void variables(void) {
    setenv("MKL_CBWR", "COMPATIBLE,STRICT", 1), setenv("MKL_NUM_STRIPES", "3", 1);
    setenv("MKL_DOMAIN_NUM_THREADS", "MKL_DOMAIN_ALL=3, MKL_DOMAIN_PARDISO=5", 1), setenv("OMP_NUM_THREADS", "7", 1);
    EXPECT(mkl_get_max_threads() == 3 && mkl_domain_get_max_threads(MKL_DOMAIN_BLAS) == 3);
    mkl_set_num_threads(6);
    EXPECT(mkl_domain_get_max_threads(MKL_DOMAIN_BLAS) == 6 && mkl_domain_get_max_threads(MKL_DOMAIN_PARDISO) == 5);
    EXPECT(mkl_domain_set_num_threads(0, MKL_DOMAIN_PARDISO) && mkl_domain_get_max_threads(MKL_DOMAIN_PARDISO) == 6);
    EXPECT(mkl_cbwr_get(MKL_CBWR_ALL) == (MKL_CBWR_COMPATIBLE | MKL_CBWR_STRICT) && logs("kernel=plain") && mkl_get_num_stripes() == 3);
}

static void modes(void) {
    setenv("MKL_NUM_THREADS", "9", 1), setenv("OMP_NUM_THREADS", "7", 1);
    EXPECT(mkl_set_env_mode(0) == 0 && mkl_set_env_mode(1) == 0 && mkl_set_env_mode(0) == 1 && mkl_get_max_threads() == 7);
    EXPECT(mkl_verbose(3) == -1 && mkl_verbose_output_file("") == 1 && mkl_verbose_output_file(NULL) == 1);
    EXPECT(mkl_get_num_stripes() == -1 && mkl_set_mpi(MKL_BLACS_INTELMPI, NULL) == -3);
    mkl_set_num_stripes(4), mkl_set_num_stripes(-2), mkl_set_exit_handler(exit);
    EXPECT(mkl_get_num_stripes() == 4);
}

int main(void) {
    void (*checks[])(void) = {memory, clocks, compatible, ceiling, variables, modes};
    unsetenv("SPKL_ISA"), unsetenv("MKL_NUM_THREADS"), unsetenv("MKL_CBWR");
    for (size_t k = 0; k < sizeof checks / sizeof *checks; k++) {
        int status;
        if (!fork()) checks[k](), exit(0);
        EXPECT(wait(&status) > 0 && status == 0);
    }
    return 0;
}
