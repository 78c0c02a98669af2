/* For a memory checker: nothing is touched outside the documented lengths, on one thread or on several. */
#include "workloads.h"

int main(void) {
    mkl_set_num_threads(3);
    for (int k = 0; k < 2 * WORKLOADS; k++) {
        prepare(k < WORKLOADS ? 6 : 60, workloads[k % WORKLOADS].diagonal);
        workloads[k % WORKLOADS].run();
        EXPECT(!errors || (puts(first_error), 0));
        free_arrays();
    }
    return 0;
}
