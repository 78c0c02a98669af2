#ifndef SPKL_MKL_SERVICE_H
#define SPKL_MKL_SERVICE_H

@root #include <stdlib.h>
#include "mkl_types.h"

@released @select -MKLVersion -MKL_CBWR_{BRANCH,ALL,OFF,UNSET,AUTO,COMPATIBLE,SS,AVX,STRICT,SUCCESS,ERR}*
@root @select -MKLVersion -MKL_CBWR_{BRANCH,ALL,OFF,UNSET,AUTO,COMPATIBLE,SS,AVX,STRICT,SUCCESS,ERR}* -{second,dsecnd,SECOND,DSECND}* -{mkl_set_*_,MKL_SET_*}
@c service callbacks direct::pivot
@root
@root #define MKL_INTERFACE_LP64 0
@root #define MKL_INTERFACE_ILP64 1
@root #define MKL_INTERFACE_GNU 2
@root #define MKL_THREADING_INTEL 0
@root #define MKL_THREADING_SEQUENTIAL 1
@root #define MKL_THREADING_GNU 3
@root #define MKL_THREADING_TBB 4
@root SPKL_BEGIN_C
@root /* In libmkl_rt, before any other call. Each returns the layer in force, or -1 for an unknown code. */
@root int MKL_Set_Interface_Layer(int code);
@root int MKL_Set_Threading_Layer(int code);
@root SPKL_END_C
@root #define mkl_set_interface_layer MKL_Set_Interface_Layer
@root #define mkl_set_threading_layer MKL_Set_Threading_Layer

#define mkl_set_num_threads MKL_Set_Num_Threads
#define mkl_set_num_threads_local MKL_Set_Num_Threads_Local
#define mkl_get_max_threads MKL_Get_Max_Threads
#define mkl_domain_set_num_threads MKL_Domain_Set_Num_Threads
#define mkl_domain_get_max_threads MKL_Domain_Get_Max_Threads
#define mkl_set_dynamic MKL_Set_Dynamic
#define mkl_get_dynamic MKL_Get_Dynamic
#define mkl_get_version MKL_Get_Version
#define mkl_get_version_string MKL_Get_Version_String
#define mkl_free_buffers MKL_Free_Buffers
#define mkl_thread_free_buffers MKL_Thread_Free_Buffers
#define mkl_malloc MKL_malloc
#define mkl_calloc MKL_calloc
#define mkl_realloc MKL_realloc
#define mkl_free MKL_free
#define mkl_mem_stat MKL_Mem_Stat
#define mkl_peak_mem_usage MKL_Peak_Mem_Usage
#define mkl_disable_fast_mm MKL_Disable_Fast_MM
#define mkl_set_memory_limit MKL_Set_Memory_Limit
#define mkl_finalize MKL_Finalize
#define mkl_get_cpu_clocks MKL_Get_Cpu_Clocks
#define mkl_get_cpu_frequency MKL_Get_Cpu_Frequency
#define mkl_get_max_cpu_frequency MKL_Get_Max_Cpu_Frequency
#define mkl_get_clocks_frequency MKL_Get_Clocks_Frequency
#define mkl_set_num_stripes MKL_Set_Num_Stripes
#define mkl_get_num_stripes MKL_Get_Num_Stripes
#define mkl_enable_instructions MKL_Enable_Instructions
#define mkl_cbwr_get MKL_CBWR_Get
#define mkl_cbwr_set MKL_CBWR_Set
#define mkl_cbwr_get_auto_branch MKL_CBWR_Get_Auto_Branch
#define mkl_set_env_mode MKL_Set_Env_Mode
#define mkl_verbose MKL_Verbose
#define mkl_verbose_output_file MKL_Verbose_Output_File
#define mkl_set_exit_handler MKL_Set_Exit_Handler
#define mkl_set_mpi MKL_Set_mpi

#endif
