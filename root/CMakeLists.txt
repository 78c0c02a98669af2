# The MKL root, P/lib/spkl/mkl, and the stand-in for libmkl_rt, P/lib/spkl/compat. Both are built into the stage.
enable_language(ASM)
set(work ${CMAKE_CURRENT_BINARY_DIR})
set(root ${stage}/lib/spkl/mkl)
set(lib ${root}/lib)
include(cmake/System.cmake)

# The headers, and the list of routines of each width.
set(spkl ${stage}/lib/libspkl)
file(GLOB inputs include/* signatures.txt src/vml_functions.inc ${PROJECT_SOURCE_DIR}/compat/include/* ${PROJECT_SOURCE_DIR}/tools/root/src/*)
add_custom_command(OUTPUT lp64.inc ilp64.inc compat.inc
  COMMAND ${CMAKE_NM} -D --defined-only ${spkl}${versioned} > ${work}/spkl.nm
  COMMAND ${CMAKE_NM} -D --defined-only ${spkl}_ilp64${versioned} > ${work}/spkl64.nm
  COMMAND ${CARGO} run --quiet --locked --package spkl-root --example root --target-dir ${SPKL_CARGO_DIR}/root
    -- ${CMAKE_CURRENT_SOURCE_DIR} ${work} ${stage}/lib/spkl
  DEPENDS ${spkl}${versioned} ${spkl}_ilp64${versioned} ${inputs} ${work}/system.i
    ${work}/blas.nm ${work}/blas64.nm ${work}/lapacke.nm ${work}/lapacke64.nm
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} VERBATIM)
add_custom_target(spkl_root_routines DEPENDS lp64.inc ilp64.inc compat.inc)
add_dependencies(spkl_root_routines spkl_library spkl_ilp64_library)

include_directories(${work})
add_compile_options(-O2 -Wall -Wextra -fno-math-errno -ffp-contract=off -fno-fast-math -fno-lto)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
set(CMAKE_SKIP_RPATH ON)

function(link_as name target)
  file(CREATE_LINK ${target} ${name} SYMBOLIC)
endfunction()

# spkl_<name> builds <folder>/lib<file>.so.2. Programs that were built with other releases of MKL ask for other endings.
function(shared name folder file)
  add_library(spkl_${name} SHARED ${ARGN})
  set_target_properties(spkl_${name} PROPERTIES OUTPUT_NAME ${file} SOVERSION 2 LIBRARY_OUTPUT_DIRECTORY $<1:${folder}>)
  file(MAKE_DIRECTORY ${folder})
  link_as(${folder}/lib${file}.so.1 lib${file}.so.2)
  link_as(${folder}/lib${file}.so.3 lib${file}.so.2)
endfunction()

# SPKL and OpenBLAS may bind to the names of such a library, so it stays loaded.
function(interface name folder file)
  shared(${name} ${folder} ${file} ${ARGN})
  target_link_libraries(spkl_${name} PRIVATE m pthread ${CMAKE_DL_LIBS} -Wl,-z,nodelete)
endfunction()

# Objects with the jumps of a list of routines. The other arguments are definitions.
function(jumps name routines)
  add_library(spkl_${name} OBJECT src/jumps.S src/sources.c src/complex_results.c)
  target_compile_definitions(spkl_${name} PRIVATE ROUTINES="${routines}.inc" ${ARGN})
  add_dependencies(spkl_${name} spkl_root_routines)
endfunction()
set_property(SOURCE src/jumps.S src/complex_results.c PROPERTY OBJECT_DEPENDS ${work}/lp64.inc)

if(SKBUILD)
  include(cmake/Wheel.cmake)
  return()
endif()

if(BLAS_SONAME)
  jumps(compat_jumps compat DEPTH=3)
  interface(compat ${stage}/lib/spkl/compat mkl_rt ../compat/stand_in.c $<TARGET_OBJECTS:spkl_compat_jumps>)
  file(COPY ../compat/MKLConfig.cmake ../compat/MKLConfigVersion.cmake DESTINATION ${stage}/lib/spkl/compat)
endif()

if(NOT SPKL_FEATURES MATCHES "all-routines|service")
  message(STATUS "The MKL root is left out: it needs the family service in SPKL_FEATURES")
  return()
endif()

add_library(spkl_root_arithmetic OBJECT src/vml.c src/transpose.c)
set(arithmetic $<TARGET_OBJECTS:spkl_root_arithmetic>)
set(archives "")
set(libraries "")
foreach(width lp64 ilp64)
  set(code 0)
  set(inner ${spkl}.a)
  set(blas ${BLAS_SONAME})
  if(width STREQUAL "ilp64")
    set(code 1)
    set(inner ${spkl}_ilp64.a)
    set(blas ${BLAS64_SONAME})
  endif()
  jumps(root_${width} ${width} DEPTH=4)
  jumps(root_${width}_static ${width} ARCHIVE)
  foreach(objects spkl_root_${width} spkl_root_${width}_static)
    target_sources(${objects} PRIVATE src/refuse.c)
    # SPKL tells this xerbla from a program's own by the BLAS that comes with it.
    if(blas)
      target_sources(${objects} PRIVATE src/xerbla.c)
    endif()
  endforeach()

  foreach(convention intel gf)
    set(name mkl_${convention}_${width})
    if(convention STREQUAL "gf")
      math(EXPR code "${code} + 2")
    endif()
    interface(${name} ${lib} ${name} src/linked_layers.c $<TARGET_OBJECTS:spkl_root_${width}> ${arithmetic})
    target_compile_definitions(spkl_${name} PRIVATE INTERFACE=${code})

    add_library(spkl_${name}_static OBJECT src/linked_layers.c)
    target_compile_definitions(spkl_${name}_static PRIVATE INTERFACE=${code} ARCHIVE)
    set(objects $<TARGET_OBJECTS:spkl_${name}_static> $<TARGET_OBJECTS:spkl_root_${width}_static> ${arithmetic})
    add_custom_command(OUTPUT ${lib}/lib${name}.a
      COMMAND ${CMAKE_COMMAND} -DAR=${CMAKE_AR} -DOBJCOPY=${CMAKE_OBJCOPY} -DROUTINES=${work}/${width}.inc -DSPKL=${inner}
        "-DOBJECTS=${objects}" -DOUT=${lib}/lib${name}.a -P ${CMAKE_CURRENT_SOURCE_DIR}/cmake/archive.cmake
      DEPENDS ${inner} ${objects} spkl_${name}_static spkl_root_${width}_static spkl_root_arithmetic cmake/archive.cmake
      VERBATIM)
    list(APPEND archives ${lib}/lib${name}.a)
    list(APPEND libraries spkl_${name})
  endforeach()
endforeach()
interface(mkl_rt ${lib} mkl_rt src/chosen_layers.c $<TARGET_OBJECTS:spkl_root_lp64> ${arithmetic})
# MKL has no such archive, since this library chooses its layers at run time.
file(WRITE ${lib}/libmkl_rt.a "INPUT(libmkl_rt.so.2)\n")

# The libraries that do no work. The other arguments are definitions.
function(marker name source)
  add_library(spkl_${name}_static STATIC ${source})
  set_target_properties(spkl_${name}_static PROPERTIES OUTPUT_NAME ${name} ARCHIVE_OUTPUT_DIRECTORY $<1:${lib}>)
  shared(${name} ${lib} ${name} ${source})
  target_compile_definitions(spkl_${name}_static PRIVATE ${ARGN})
  target_compile_definitions(spkl_${name} PRIVATE ${ARGN})
  set(libraries ${libraries} spkl_${name} spkl_${name}_static PARENT_SCOPE)
endfunction()
marker(mkl_core src/core.c)
marker(mkl_sequential src/threading_layer.c THREADING=SEQUENTIAL)
marker(mkl_gnu_thread src/threading_layer.c THREADING=GNU_THREADS)
marker(mkl_intel_thread src/threading_layer.c THREADING=INTEL_THREADS)
marker(mkl_tbb_thread src/threading_layer.c THREADING=TBB_THREADS)
link_as(${lib}/intel64 .)
link_as(${lib}/intel64_lin .)

# LLVM's runtime has the interface of Intel's as well as GNU's. Built programs load this name, so it is a library if it can be.
set(openmp ${SPKL_OPENMP})
if(NOT openmp)
  execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=libgomp.so.1 OUTPUT_VARIABLE openmp OUTPUT_STRIP_TRAILING_WHITESPACE)
  get_filename_component(openmp "${openmp}" ABSOLUTE)
endif()
file(REMOVE ${lib}/libiomp5.so)
if(EXISTS "${openmp}" AND NOT CMAKE_CROSSCOMPILING)
  link_as(${lib}/libiomp5.so ${openmp})
else()
  file(WRITE ${lib}/libiomp5.so "INPUT(-lgomp)\n")
endif()
file(WRITE ${lib}/libiomp5.a "INPUT(-lgomp)\n")

# Compiled modules, where Intel keeps those for its compilers.
set(modules "")
if(GFORTRAN)
  set(sources mkl_spblas mkl_sparse_qr mkl_solvers_ee mkl_pardiso mkl_dss mkl_rci mkl_service mkl_sparse_handle)
  list(TRANSFORM sources REPLACE ".+" "${root}/include/\\0.f90")
  set(folder ${root}/include/intel64)
  file(MAKE_DIRECTORY ${folder}/lp64 ${folder}/ilp64 ${root}/include/mkl)
  link_as(${root}/include/mkl/intel64 ../intel64)
  set(modules ${work}/modules.done)
  add_custom_command(OUTPUT ${modules}
    COMMAND ${GFORTRAN} -fsyntax-only -J${folder}/lp64 ${sources}
    COMMAND ${GFORTRAN} -fsyntax-only -J${folder}/ilp64 -fdefault-integer-8 ${sources}
    COMMAND ${CMAKE_COMMAND} -E touch ${modules}
    DEPENDS spkl_root_routines ${work}/lp64.inc VERBATIM)
endif()

add_custom_target(spkl_root ${all} DEPENDS ${archives} ${modules})
add_dependencies(spkl_root spkl_mkl_rt ${libraries})
include(cmake/Finders.cmake)
