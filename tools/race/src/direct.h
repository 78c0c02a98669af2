/* The race of a direct solver, which the including file supplies. The first case is PARDISO's matrix type; type 6 shifts
 * the matrix into a damped Helmholtz problem. No solve refines unless its name says so. The figure of -memory is the peak
 * of the process in megabytes, and those of -steps are counts; both are shown as microseconds. */
#include "system.h"
#include <sys/time.h>

enum { MANY = 32 };
/* The size of the factors, where the solver tells it. */
static double factor_entries, factor_operations;

static void analyse(void);
static void factor(void);
static void refactor(void);
/* Solves for so many columns of b, with the solver's default refinement if `refined`. Returns its steps. */
static int solve(int count, int refined);
static void release(void);

/* A small band matrix, on which the library loads its code and starts its threads. */
static void warm_up(void) {
    enum { ORDER = 200, HALF = 60 };
    Csr band = {ORDER, NEW(int, ORDER), NEW(int, ORDER * ORDER), NEW(double, ORDER * ORDER)};
    for (int i = 0, used = 0; band.ia[i] = used + 1, i < ORDER; i++)
        for (int j = 0; j < ORDER; j++)
            if (abs(i - j) < HALF) band.ja[used] = j + 1, band.a[used++] = i == j ? 2 * HALF : -1;
    take(band), analyse(), factor(), solve(1, 0), release();
}

static void give_up(int signal) { _exit(0 * signal); }

/* Ends the process, with no figure, after so many seconds; never if that is 0. */
static void limit_time(double seconds) {
    signal(SIGALRM, give_up);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {(time_t)seconds, (long)(1e6 * fmod(seconds, 1))}}, NULL);
}

/* For the replay, which needs to know when a traced call starts and ends. */
static void mark(const char *name) {
    if (getenv("SPKL_TRACE")) fprintf(stderr, "SPKL: trace %.7f 0 %s\n", now(), name);
}

static void from_analysis_to_solve(void) {
    double total = 1e9, analysis = 1e9, peak = 0;
    await_turn(), restart_peak();
    limit_time(getenv("RACE_LIMIT") ? atof(getenv("RACE_LIMIT")) : 0);
    for (double until = now() + .2; !peak || (now() < until && (release(), 1));) {
        double start = now();
        mark("analyse"), analyse();
        analysis = fmin(analysis, now() - start);
        mark("factor"), factor(), mark("solve"), solve(1, 0);
        total = fmin(total, now() - start), limit_time(0);
        if (!peak) peak = peak_megabytes();
    }
    check(0, 1e-10);
    report(what, "-total", total, 0, factor_operations);
    report(what, "-analyse", analysis, 0, 0);
    report(what, "-memory", 1e-6 * peak, (mtype == 6 ? 16 : 8) * factor_entries, 0);
}

static void race_solve(const char *name, const char *steps_name, int count, int refined) {
    double least, passes = mtype == 11 ? 1 : 2;
    int steps = 0;
    if (count == 1) {
        IN_TURNS(least, .05, 1, steps = solve(count, refined));
    } else {
        await_turn();
        BEST(least, steps = solve(count, refined));
    }
    check(count - 1, 1e-10);
    report(what, name, least, passes * (mtype == 6 ? 16 : 8) * factor_entries, passes * count * (mtype == 6 ? 8 : 2) * factor_entries);
    if (steps_name) report(what, steps_name, 1e-6 * steps, 0, 0);
}

int main(int argc, char **argv) {
    mtype = argc > 2 ? atoi(argv[2]) : 11, what = argv[argc - 1];
    warm_up();
    take(load(argv[1]));
    from_analysis_to_solve();
    if (getenv("RACE_TOTAL_ONLY")) return 0;
    double least;
    await_turn();
    BEST(least, refactor());
    report(what, "-refactor", least, 0, factor_operations);
    race_solve("-solve1", "-steps-plain", 1, 0);
    race_solve("-refined", "-steps-refined", 1, 1);
    right_hand_sides(MANY);
    race_solve("-solve32", NULL, MANY, 0);
    return 0;
}
