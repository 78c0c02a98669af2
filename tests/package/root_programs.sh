# The MKL root: each program of tests/root/programs passes on it, and its declarations are MKL's.
set -eu
root=$1/lib/spkl/mkl work=$2/root_programs programs=$PWD/tests/root/programs
PYTHONDONTWRITEBYTECODE=1 python3 tests/root/declarations.py "$root" "$(scripts/peer mkl 2025.3.1)"
rm -rf "$work"
mkdir -p "$work"
cd "$work"
. "$root/env/vars.sh"
unset MKL_INTERFACE_LAYER MKL_THREADING_LAYER MKL_NUM_THREADS

for language in "c -std=c89" "c -std=c11" "c++ -std=c++98" "c++ -std=c++17"; do
    for header in "$root"/include/*.h; do cc -x $language -Wall -Wextra -Werror -fsyntax-only -include "$header" /dev/null; done
done

failed=
for source in "$programs"/*; do
    compiler=cc flags= libraries="-lmkl_intel_lp64 -lmkl_sequential -lmkl_core"
    case $source in
    *.c) flags=-Werror=implicit-function-declaration ;;
    *.cpp) compiler=c++ ;;
    *) compiler=gfortran flags="-I$root/include -I$root/include/intel64/lp64" libraries="-lmkl_gf_lp64 -lmkl_sequential -lmkl_core" ;;
    esac
    case $source in
    */fortran_no_underscoring.f90) flags="-fno-underscoring $root/include/mkl_spblas.f90" ;;
    */layer_*) libraries=-lmkl_rt ;;
    */threads_*) flags=-fopenmp libraries="-lmkl_intel_lp64 -lmkl_gnu_thread -lmkl_core" ;;
    esac
    $compiler $flags "$source" $libraries -lm -o program && ./program >output 2>&1 || failed="$failed ${source##*/}"
done
[ -z "$failed" ] || { echo "These programs fail:$failed"; exit 1; }
