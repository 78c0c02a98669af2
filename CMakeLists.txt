cmake_minimum_required(VERSION 3.16)
file(STRINGS Cargo.toml version_line REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(SPKL VERSION ${version} LANGUAGES C)

set(SPKL_FEATURES all-routines CACHE STRING "The families of routines to build, as Cargo features")
set(SPKL_CARGO_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where Cargo builds")
find_program(CARGO cargo HINTS "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "SPKL needs Rust's cargo to build")
endif()
include(CMakePackageConfigHelpers)

set(stage "${PROJECT_BINARY_DIR}/stage")
# Pool threads outlive dlclose, so the code must stay mapped.
set(keep_loaded -C link-arg=-Wl,-z,nodelete)
# A program may define these itself, also in a static link.
set(replaceable -Wmkl_pardiso_pivot -Wmkl_pardiso_pivot_ -WMKL_PARDISO_PIVOT -WMKL_PARDISO_PIVOT_)

foreach(name spkl spkl_ilp64)
  set(features ${SPKL_FEATURES})
  set(cflags "")
  if(name STREQUAL spkl_ilp64)
    set(features ${features},ilp64)
    set(cflags " -DMKL_ILP64")
  endif()
  set(soname lib${name}.so.${PROJECT_VERSION_MAJOR})
  # Each width has a folder of its own, so that neither build undoes the other's.
  set(folder "${SPKL_CARGO_DIR}/${name}")
  add_custom_target(${name}_library ALL
    COMMAND ${CARGO} rustc --release --locked --lib --crate-type cdylib,staticlib --target-dir ${folder}
      --no-default-features --features ${features} -- -C link-arg=-Wl,-soname,${soname} ${keep_loaded}
    COMMAND ${CMAKE_COMMAND} -E make_directory ${stage}/lib
    COMMAND ${CMAKE_COMMAND} -E copy_if_different ${folder}/release/libspkl.so ${stage}/lib/${soname}
    COMMAND ${CMAKE_OBJCOPY} ${replaceable} ${folder}/release/libspkl.a ${stage}/lib/lib${name}.a
    COMMAND ${CMAKE_COMMAND} -E create_symlink ${soname} ${stage}/lib/lib${name}.so
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} VERBATIM)
  configure_file(cmake/spkl.pc.in ${stage}/lib/pkgconfig/${name}.pc @ONLY)
endforeach()

add_custom_target(spkl_command ALL
  COMMAND ${CARGO} build --release --locked --bin spkl --target-dir ${SPKL_CARGO_DIR}/command
    --no-default-features --features command
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} VERBATIM)

find_library(SPKL_BLAS NAMES libopenblas.so libopenblas.so.0 DOC "The shared OpenBLAS behind the stand-in for libmkl_rt")
if(SPKL_BLAS)
  add_custom_target(spkl_compat ALL
    COMMAND ${CMAKE_COMMAND} -DCC=${CMAKE_C_COMPILER} -DNM=${CMAKE_NM} -DOBJDUMP=${CMAKE_OBJDUMP} -DBLAS=${SPKL_BLAS}
      -DSPKL=${stage}/lib/libspkl.so -DOUT=${stage}/lib/spkl/compat -DWORK=${PROJECT_BINARY_DIR}
      -P ${PROJECT_SOURCE_DIR}/compat/build.cmake
    VERBATIM)
  add_dependencies(spkl_compat spkl_library)
else()
  message(STATUS "No OpenBLAS was found: the stand-in for libmkl_rt is skipped")
endif()

# Compiled modules suit only the compiler that made them; others compile the installed sources.
find_program(GFORTRAN gfortran)
if(GFORTRAN)
  file(GLOB_RECURSE modules ${PROJECT_SOURCE_DIR}/include/*.f90)
  # mkl_sparse_qr uses mkl_spblas, and comes before it in the alphabet.
  list(SORT modules ORDER DESCENDING)
  set(lp64 ${stage}/lib/spkl/modules/spkl)
  set(ilp64 ${stage}/lib/spkl/modules/spkl_ilp64)
  file(MAKE_DIRECTORY ${lp64} ${ilp64})
  # The module spkl has procedures, whose code goes into a small archive beside it.
  add_custom_target(spkl_modules ALL
    COMMAND ${CMAKE_COMMAND} -E chdir ${lp64} ${GFORTRAN} -O2 -fPIC -c ${modules}
    COMMAND ${CMAKE_COMMAND} -E chdir ${ilp64} ${GFORTRAN} -O2 -fPIC -fdefault-integer-8 -c ${modules}
    COMMAND ${CMAKE_AR} rcs ${stage}/lib/libspkl_fortran.a ${lp64}/spkl.o
    COMMAND ${CMAKE_AR} rcs ${stage}/lib/libspkl_ilp64_fortran.a ${ilp64}/spkl.o
    VERBATIM)
endif()

configure_file(cmake/SPKLConfig.cmake.in ${stage}/lib/cmake/SPKL/SPKLConfig.cmake @ONLY)
write_basic_package_version_file(${stage}/lib/cmake/SPKL/SPKLConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(DIRECTORY ${stage}/lib include DESTINATION . PATTERN *.o EXCLUDE)
install(PROGRAMS ${SPKL_CARGO_DIR}/command/release/spkl DESTINATION bin)
install(FILES LICENSE-MIT LICENSE-APACHE DESTINATION share/doc/spkl)
