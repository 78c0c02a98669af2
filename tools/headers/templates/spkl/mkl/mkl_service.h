#ifndef SPKL_MKL_SERVICE_H
#define SPKL_MKL_SERVICE_H

#include "mkl_types.h"

@c service direct::pivot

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

#endif
