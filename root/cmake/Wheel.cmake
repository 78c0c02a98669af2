# What `pip install` adds to an environment: the command, SPKL, and a stand-in for libmkl_rt beside it.
jumps(wheel_jumps compat DEPTH=1 WHEEL)
add_library(spkl_wheel SHARED ../compat/stand_in.c src/wheel.c $<TARGET_OBJECTS:spkl_wheel_jumps>)
target_link_libraries(spkl_wheel PRIVATE m pthread ${CMAKE_DL_LIBS} -Wl,-z,nodelete)
# pip overwrites the files of other packages without a word, so this has an ending that no release of MKL has.
set_target_properties(spkl_wheel PROPERTIES OUTPUT_NAME mkl_rt SUFFIX .so.0)

install(PROGRAMS $<TARGET_FILE:spkl_wheel> ${spkl}${versioned} DESTINATION ${SKBUILD_DATA_DIR}/lib COMPONENT wheel)
install(PROGRAMS ${built}/spkl DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT wheel)
