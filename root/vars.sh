# Source this file to make compilers, build systems and programs take this folder's parent for MKL. It ignores arguments.
# A POSIX shell does not tell a sourced file its name, so there it asks the system, or keeps the MKLROOT that is set.
if [ -n "${BASH_VERSION-}" ]; then
    eval '_mkl_script=${BASH_SOURCE[0]}'
elif [ -n "${ZSH_VERSION-}" ]; then
    eval '_mkl_script=${(%):-%x}'
else
    _mkl_script=${MKLROOT-}/env/vars.sh
    # The shell that reads this file holds it open, and a subshell is not that shell.
    for _mkl_open in /proc/self/fd/*; do
        read -r _mkl_shell _mkl_rest </proc/self/stat || break
        _mkl_open=$(readlink "/proc/$_mkl_shell/fd/${_mkl_open##*/}") || continue
        case $_mkl_open in */env/vars.sh) [ ! -e "${_mkl_open%/env/*}/lib/libmkl_rt.so" ] || _mkl_script=$_mkl_open ;; esac
    done
fi

if [ -e "$_mkl_script" ]; then
    MKLROOT=$(dirname "$(dirname "$(readlink -f "$_mkl_script")")")
    CPATH=$MKLROOT/include${CPATH:+:$CPATH}
    LIBRARY_PATH=$MKLROOT/lib${LIBRARY_PATH:+:$LIBRARY_PATH}
    LD_LIBRARY_PATH=$MKLROOT/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
    PKG_CONFIG_PATH=$MKLROOT/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}
    CMAKE_PREFIX_PATH=$MKLROOT${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
    export MKLROOT CPATH LIBRARY_PATH LD_LIBRARY_PATH PKG_CONFIG_PATH CMAKE_PREFIX_PATH
    unset _mkl_script _mkl_open _mkl_shell _mkl_rest
else
    echo "vars.sh: this shell cannot tell where the file is; set MKLROOT first" >&2
    false
fi
