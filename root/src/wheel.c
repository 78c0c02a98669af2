/* Finds the OpenBLAS of the Python package scipy-openblas32, for the library that pip installs. */
#define _GNU_SOURCE
#include "root.h"
#include <dlfcn.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Where packages lie, from a folder lib: in an environment, also a Debian or Fedora one, and after `pip --target`. */
static const char *const PACKAGES[] = {"python3*/*-packages", "../lib64/python3*/site-packages",
                                       "../local/lib/python3*/dist-packages", ".."};

static void *open_below(const char *lib, const char *soname) {
    char literal[2 * PATH_MAX], pattern[3 * PATH_MAX];
    size_t length = 0;
    for (; *lib && length + 2 < sizeof literal; lib++) {
        if (strchr("*?[\\", *lib)) literal[length++] = '\\';
        literal[length++] = *lib;
    }
    literal[length] = 0;
    void *library = NULL;
    for (size_t k = 0; !library && k < sizeof PACKAGES / sizeof *PACKAGES; k++) {
        glob_t found = {0};
        snprintf(pattern, sizeof pattern, "%s/%s/scipy_openblas32/lib/%s", literal, PACKAGES[k], soname);
        if (!glob(pattern, 0, NULL, &found)) library = dlopen(found.gl_pathv[0], RTLD_LAZY);
        globfree(&found);
    }
    return library;
}

void *spkl_root_open_packaged(const char *lib, const char *soname) {
    char program[PATH_MAX], other[PATH_MAX + NAME_MAX];
    void *library = open_below(lib, soname);
    /* pip does not install a package again that the user or the interpreter itself already has. */
    if (!library && getenv("HOME")) {
        snprintf(other, sizeof other, "%s/.local/lib", getenv("HOME"));
        library = open_below(other, soname);
    }
    if (!library && realpath("/proc/self/exe", program)) {
        *strrchr(program, '/') = 0;
        snprintf(other, sizeof other, "%s/../lib", program);
        library = open_below(other, soname);
    }
    return library ? library : dlopen(soname, RTLD_LAZY);
}
