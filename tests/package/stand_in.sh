# The stand-in for libmkl_rt: linked by a CMake project that asks for MKL, and loaded by name or through a link.
set -eu
prefix=$1 work=$2/stand_in compat=$1/lib/spkl/compat
rm -rf "$work"
mkdir -p "$work"
cat >"$work/CMakeLists.txt" <<CMAKE
cmake_minimum_required(VERSION 3.16)
project(client C)
find_package(MKL CONFIG REQUIRED)
add_executable(linked $PWD/tests/package/stand_in.c)
target_compile_options(linked PRIVATE -DLINKED -Wall -Wextra -Werror)
target_link_libraries(linked MKL::MKL)
CMAKE
cmake -S "$work" -B "$work/build" -DMKL_DIR="$compat" >/dev/null
cmake --build "$work/build" >/dev/null
"$work/build/linked"
cc -Wall -Wextra -Werror -I"$compat/include" tests/package/stand_in.c -o "$work/loading" -ldl
for name in libmkl_rt.so libmkl_rt.so.1 libmkl_rt.so.2 libmkl_rt.so.3; do LD_LIBRARY_PATH=$compat "$work/loading" $name; done

ln -s "$compat/libmkl_rt.so.2" "$work/link.so"
"$work/loading" "$work/link.so"

# The stand-in declares the dense routines, and so does SPKL's own mkl.h where silence would give a wrong number.
programs=$PWD/tests/root/programs ours=$prefix/include/spkl/mkl strict="-Wall -Wextra -Werror"
cd "$work"
export LD_LIBRARY_PATH="$compat:$prefix/lib" LIBRARY_PATH="$compat:$prefix/lib"
passes() { "$@" -o program && ./program >output || { echo "This fails: $*"; exit 1; }; }
for source in dense_beside_sparse dense_complex_dot dense_lapacke; do passes cc $strict -I"$compat/include" "$programs/$source.c" -lmkl_rt; done
# Our own mkl.fi leaves the dense functions for the program to declare.
sed '/^      include/a\      double precision, external :: ddot' "$programs/dense_fortran_include.f" >declared.f
for libraries in -lmkl_rt "-lspkl -lopenblas"; do passes gfortran -I"$ours" declared.f $libraries; done
main='int main(void) { double x[] = {3, 4}; cblas_dscal(2, 2, x, 1); return cblas_dnrm2(2, x, 1) != 10; }'
for also in stddef.h cblas.h; do echo "$main" | passes cc $strict -I"$ours" -include mkl.h -include $also -x c - -lspkl -lopenblas; done
# The stand-in's zdotc still returns its value to a program that declares it so.
passes cc $strict -I"$compat/include" -x c - -lmkl_rt <<'C'
#include <mkl.h>
double _Complex zdotc(int *, void *, int *, void *, int *);
int main(void) { int one = 1; double x[] = {3, 4}; return zdotc(&one, x, &one, x, &one) != 25; }
C
