# Builds the stand-in for libmkl_rt. Run with -P, given CC, NM, OBJDUMP, SPKL and BLAS (libraries), OUT and WORK (folders).
function(run result)
  execute_process(COMMAND ${ARGN} OUTPUT_VARIABLE output RESULT_VARIABLE status)
  if(status)
    message(FATAL_ERROR "Failed: ${ARGN}")
  endif()
  set(${result} "${output}" PARENT_SCOPE)
endfunction()

# The functions that a library exports, and its soname.
function(inspect library names soname)
  run(listing ${NM} -D --defined-only ${library})
  string(REGEX MATCHALL " [TWi] [A-Za-z0-9_]+" found "${listing}")
  list(TRANSFORM found REPLACE "^ . " "")
  run(headers ${OBJDUMP} -p ${library})
  string(REGEX MATCH "SONAME +([^\n]+)" _ "${headers}")
  set(${names} ${found} PARENT_SCOPE)
  set(${soname} ${CMAKE_MATCH_1} PARENT_SCOPE)
endfunction()

inspect(${SPKL} ours spkl_soname)
inspect(${BLAS} dense blas_soname)
list(FILTER dense INCLUDE REGEX "^(cblas_|LAPACKE_|[a-z][a-z0-9_]*[a-z0-9]_$)")
list(FILTER dense EXCLUDE REGEX "^(openblas|goto|blas)_")
list(REMOVE_ITEM dense ${ours})

# MKL has each Fortran routine in three spellings; OpenBLAS only with the underscore.
set(fortran ${dense})
list(FILTER fortran INCLUDE REGEX "_$")
list(TRANSFORM fortran REPLACE "_$" "")
set(aliases "")
foreach(name IN LISTS fortran)
  string(TOUPPER ${name} capitals)
  string(APPEND aliases "ROUTINE(1, ${name}, ${name}_)\nROUTINE(1, ${capitals}, ${name}_)\n")
endforeach()
list(TRANSFORM ours REPLACE "^.+$" "ROUTINE(0, \\0, \\0)")
list(TRANSFORM dense REPLACE "^.+$" "ROUTINE(1, \\0, \\0)")
string(REPLACE ";" "\n" lines "${ours};${dense}")
file(WRITE ${WORK}/routines.inc "${lines}\n${aliases}")

file(MAKE_DIRECTORY ${OUT})
run(_ ${CC} -O1 -Wall -Wextra -shared -fPIC -I${WORK} "-DSPKL_SONAME=\"${spkl_soname}\"" "-DBLAS_SONAME=\"${blas_soname}\""
  ${CMAKE_CURRENT_LIST_DIR}/stand_in.c -o ${OUT}/libmkl_rt.so.2 -Wl,-soname,libmkl_rt.so.2 "-Wl,-rpath,$ORIGIN/../.."
  -Wl,--no-as-needed ${SPKL} ${BLAS} -ldl)
foreach(name libmkl_rt.so libmkl_rt.so.1 libmkl_rt.so.3)
  file(CREATE_LINK libmkl_rt.so.2 ${OUT}/${name} SYMBOLIC)
endforeach()
file(COPY ${CMAKE_CURRENT_LIST_DIR}/MKLConfig.cmake ${CMAKE_CURRENT_LIST_DIR}/MKLConfigVersion.cmake ${CMAKE_CURRENT_LIST_DIR}/include DESTINATION ${OUT})
