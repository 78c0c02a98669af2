/* All of libmkl_core, which link lines name. The interface library does the work. */
const int spkl_root_core = 0;
