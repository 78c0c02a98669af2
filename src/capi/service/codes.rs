//! The constants that the service calls take and return.
#![allow(dead_code)]

// The modes of `mkl_peak_mem_usage`, and the kind of memory of `mkl_set_memory_limit`.
pub const MKL_PEAK_MEM_DISABLE: i32 = 0;
pub const MKL_PEAK_MEM_ENABLE: i32 = 1;
pub const MKL_PEAK_MEM_RESET: i32 = -1;
pub const MKL_PEAK_MEM: i32 = 2;
pub const MKL_MEM_MCDRAM: i32 = 1;

// The instruction sets of `mkl_enable_instructions`.
pub const MKL_ENABLE_SSE4_2: i32 = 0;
pub const MKL_ENABLE_AVX: i32 = 1;
pub const MKL_ENABLE_AVX2: i32 = 2;
pub const MKL_ENABLE_AVX512_MIC: i32 = 3;
pub const MKL_ENABLE_AVX512: i32 = 4;
pub const MKL_ENABLE_AVX512_MIC_E1: i32 = 5;
pub const MKL_ENABLE_AVX512_E1: i32 = 6;
pub const MKL_ENABLE_AVX512_E2: i32 = 7;
pub const MKL_ENABLE_AVX512_E3: i32 = 8;
pub const MKL_ENABLE_AVX512_E4: i32 = 9;
pub const MKL_ENABLE_AVX2_E1: i32 = 10;
pub const MKL_ENABLE_AVX512_E5: i32 = 11;
pub const MKL_ENABLE_AVX10: i32 = 12;

// What `mkl_cbwr_get` is asked for.
pub const MKL_CBWR_BRANCH: i32 = 1;
pub const MKL_CBWR_ALL: i32 = -1;

// The settings of `mkl_cbwr_set`.
pub const MKL_CBWR_OFF: i32 = 0;
pub const MKL_CBWR_UNSET_ALL: i32 = 0;
pub const MKL_CBWR_BRANCH_OFF: i32 = 1;
pub const MKL_CBWR_AUTO: i32 = 2;
pub const MKL_CBWR_COMPATIBLE: i32 = 3;
pub const MKL_CBWR_SSE2: i32 = 4;
pub const MKL_CBWR_SSE3: i32 = 5;
pub const MKL_CBWR_SSSE3: i32 = 6;
pub const MKL_CBWR_SSE4_1: i32 = 7;
pub const MKL_CBWR_SSE4_2: i32 = 8;
pub const MKL_CBWR_AVX: i32 = 9;
pub const MKL_CBWR_AVX2: i32 = 10;
pub const MKL_CBWR_AVX512_MIC: i32 = 11;
pub const MKL_CBWR_AVX512: i32 = 12;
pub const MKL_CBWR_AVX512_MIC_E1: i32 = 13;
pub const MKL_CBWR_AVX512_E1: i32 = 14;
pub const MKL_CBWR_AVX10: i32 = 15;
pub const MKL_CBWR_STRICT: i32 = 65536;

// Its statuses.
pub const MKL_CBWR_SUCCESS: i32 = 0;
pub const MKL_CBWR_ERR_INVALID_SETTINGS: i32 = -1;
pub const MKL_CBWR_ERR_INVALID_INPUT: i32 = -2;
pub const MKL_CBWR_ERR_UNSUPPORTED_BRANCH: i32 = -3;
pub const MKL_CBWR_ERR_UNKNOWN_BRANCH: i32 = -4;
pub const MKL_CBWR_ERR_MODE_CHANGE_FAILURE: i32 = -8;

// The reasons that an exit handler is given.
pub const MKL_EXIT_UNSUPPORTED_CPU: i32 = 1;
pub const MKL_EXIT_CORRUPTED_INSTALL: i32 = 2;
pub const MKL_EXIT_NO_MEMORY: i32 = 3;

// The vendors of `mkl_set_mpi`.
pub const MKL_BLACS_CUSTOM: i32 = 0;
pub const MKL_BLACS_MSMPI: i32 = 1;
pub const MKL_BLACS_INTELMPI: i32 = 2;
pub const MKL_BLACS_MPICH2: i32 = 3;
pub const MKL_BLACS_LASTMPI: i32 = 4;
