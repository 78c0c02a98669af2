# Makes the archive OUT from SPKL's archive and OBJECTS. Run with -P, also given AR, OBJCOPY and ROUTINES.
# The jumps take the names of SPKL's routines, so those get others.
file(STRINGS ${ROUTINES} lines REGEX "^(TO_SPARSE|COMPLEX\\(SPARSE)")
list(TRANSFORM lines REPLACE ".* ([A-Za-z0-9_]+)\\)$" "\\1 spkl_inner_\\1\n")
file(WRITE ${OUT}.names ${lines})
execute_process(RESULT_VARIABLE failed
  COMMAND ${OBJCOPY} --redefine-syms=${OUT}.names --strip-debug -R .llvmbc -R .llvmcmd ${SPKL} ${OUT})
file(REMOVE ${OUT}.names)
if(NOT failed)
  execute_process(COMMAND ${AR} qs ${OUT} ${OBJECTS} RESULT_VARIABLE failed)
endif()
if(failed)
  file(REMOVE ${OUT})
  message(FATAL_ERROR "${OUT} could not be made")
endif()
