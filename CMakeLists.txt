cmake_minimum_required(VERSION 3.16)
file(STRINGS Cargo.toml version_line REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(SPKL VERSION ${version} DESCRIPTION "Sparse Kernel Library, a drop-in for the sparse part of Intel MKL" LANGUAGES C)

set(SPKL_FEATURES all-routines CACHE STRING "The families of routines to build, as Cargo features")
set(SPKL_CARGO_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where Cargo builds")
set(SPKL_RUST_TARGET "" CACHE STRING "Rust's name for the target, when cross-compiling")
find_program(CARGO cargo HINTS "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "SPKL needs Rust's cargo to build")
endif()
include(CMakePackageConfigHelpers)

# Within another project, only what that links is built.
if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(all ALL)
else()
  set(all "")
endif()
set(stage "${PROJECT_BINARY_DIR}/stage")
set(cargo_build ${CARGO} build --release --locked --no-default-features --target-dir ${SPKL_CARGO_DIR})
if(SPKL_RUST_TARGET)
  list(APPEND cargo_build --target ${SPKL_RUST_TARGET} --config "target.${SPKL_RUST_TARGET}.linker='${CMAKE_C_COMPILER}'")
endif()
set(built "${SPKL_CARGO_DIR}/${SPKL_RUST_TARGET}/release")
if(APPLE)
  set(versioned .${PROJECT_VERSION_MAJOR}.dylib)
  set(copy_archive ${CMAKE_COMMAND} -E copy_if_different)
else()
  set(versioned .so.${PROJECT_VERSION_MAJOR})
  # A program may define these itself, also in a static link.
  set(copy_archive ${CMAKE_OBJCOPY} -Wmkl_pardiso_pivot -Wmkl_pardiso_pivot_ -WMKL_PARDISO_PIVOT -WMKL_PARDISO_PIVOT_
    -Wmkl_progress -Wmkl_progress_ -WMKL_PROGRESS -WMKL_PROGRESS_)
endif()

if(all)
  # One run of Cargo makes both libraries and the command, and compiles the core once for the three.
  add_custom_target(spkl_command ALL
    COMMAND ${cargo_build} --package spkl --package spkl-ilp64 --features ${SPKL_FEATURES},command
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} VERBATIM)
else()
  add_custom_target(spkl_command
    COMMAND ${cargo_build} --features ${SPKL_FEATURES},command
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} VERBATIM)
endif()

foreach(name spkl spkl_ilp64)
  set(cflags "")
  if(name STREQUAL spkl_ilp64)
    set(cflags " -DMKL_ILP64")
  endif()
  set(compile "")
  if(NOT all)
    string(REPLACE _ - package ${name})
    set(compile COMMAND ${cargo_build} --package ${package} --lib --features ${SPKL_FEATURES})
  endif()
  set(library "${stage}/lib/lib${name}")
  add_custom_target(${name}_library ${all} ${compile}
    COMMAND ${CMAKE_COMMAND} -E copy_if_different ${built}/lib${name}${CMAKE_SHARED_LIBRARY_SUFFIX} ${library}${versioned}
    COMMAND ${copy_archive} ${built}/lib${name}.a ${library}.a
    COMMAND ${CMAKE_COMMAND} -E create_symlink lib${name}${versioned} ${library}${CMAKE_SHARED_LIBRARY_SUFFIX}
    BYPRODUCTS ${library}${versioned} ${library}.a
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} VERBATIM)
  if(all)
    add_dependencies(${name}_library spkl_command)
  endif()
  configure_file(cmake/spkl.pc.in ${stage}/lib/pkgconfig/${name}.pc @ONLY)
endforeach()

# Compiled modules suit only the compiler that made them; others compile the installed sources.
if(NOT CMAKE_CROSSCOMPILING)
  find_program(GFORTRAN gfortran)
endif()
set(has_modules FALSE)
if(GFORTRAN)
  set(has_modules TRUE)
  file(GLOB_RECURSE modules ${PROJECT_SOURCE_DIR}/include/*.f90)
  # The modules that use mkl_spblas come before it in the alphabet.
  list(SORT modules ORDER DESCENDING)
  set(lp64 ${stage}/lib/spkl/modules/spkl)
  set(ilp64 ${stage}/lib/spkl/modules/spkl_ilp64)
  file(MAKE_DIRECTORY ${lp64} ${ilp64})
  # The module spkl has procedures, whose code goes into a small archive beside it.
  add_custom_target(spkl_modules ${all}
    COMMAND ${CMAKE_COMMAND} -E chdir ${lp64} ${GFORTRAN} -O2 -fPIC -c ${modules}
    COMMAND ${CMAKE_COMMAND} -E chdir ${ilp64} ${GFORTRAN} -O2 -fPIC -fdefault-integer-8 -c ${modules}
    COMMAND ${CMAKE_AR} rcs ${stage}/lib/libspkl_fortran.a ${lp64}/spkl.o
    COMMAND ${CMAKE_AR} rcs ${stage}/lib/libspkl_ilp64_fortran.a ${ilp64}/spkl.o
    BYPRODUCTS ${stage}/lib/libspkl_fortran.a ${stage}/lib/libspkl_ilp64_fortran.a
    VERBATIM)
endif()

if(NOT "${CMAKE_SYSTEM_NAME} ${CMAKE_SYSTEM_PROCESSOR}" MATCHES "^Linux (x86_64|AMD64|amd64|aarch64|arm64|)$")
  if(SKBUILD)
    message(FATAL_ERROR "The wheel needs Linux on x86-64 or aarch64")
  endif()
  message(STATUS "The MKL root and the stand-in for libmkl_rt are left out: they need Linux on x86-64 or aarch64")
elseif(all)
  add_subdirectory(root)
else()
  add_subdirectory(root EXCLUDE_FROM_ALL)
endif()

# A wheel has no more than the root has added.
if(SKBUILD)
  return()
endif()

if(all AND CMAKE_SYSTEM_NAME STREQUAL Linux AND NOT CMAKE_CROSSCOMPILING AND SPKL_FEATURES MATCHES "all-routines|direct")
  add_subdirectory(cluster)
else()
  message(STATUS "The cluster solver is left out: it needs a native build of SPKL by itself, on Linux, with the family direct")
endif()

configure_file(cmake/SPKLConfig.cmake.in ${stage}/lib/cmake/SPKL/SPKLConfig.cmake @ONLY)
write_basic_package_version_file(${stage}/lib/cmake/SPKL/SPKLConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(DIRECTORY ${stage}/lib include DESTINATION . PATTERN *.o EXCLUDE)
install(FILES LICENSE-MIT LICENSE-APACHE DESTINATION share/doc/spkl)

if(all)
  install(PROGRAMS ${built}/spkl DESTINATION bin)
  install(DIRECTORY docs examples DESTINATION share/doc/spkl)
  install(FILES README.md CONTRIBUTING.md DESTINATION share/doc/spkl)
  include(cmake/Packages.cmake)
else()
  file(COPY include DESTINATION ${stage})
  include(${stage}/lib/cmake/SPKL/SPKLConfig.cmake)
endif()
