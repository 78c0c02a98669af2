# The stand-in for libmkl_rt: linked by a CMake project that asks for MKL, and loaded by name; and `spkl needs`.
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

# The link line that `spkl needs` prints works, for an object, an archive and an executable alike.
cc -DLINKED -I"$compat/include" -c tests/package/stand_in.c -o "$work/client.o"
ar rc "$work/client.a" "$work/client.o"
"$prefix/bin/spkl" needs "$work/client.o" >"$work/needs"
for file in client.a build/linked; do "$prefix/bin/spkl" needs "$work/$file" | diff "$work/needs" -; done
tr -d '\n' <"$work/needs" | grep -q 'SPKL provides:.*mkl_dcsrgemvAn ordinary.*cblas_ddot  dgesv_SPKL.*DSCAL'
cc "$work/client.o" -o "$work/relinked" $(sed -n 's/^Link with: //p' "$work/needs")
"$work/relinked"
echo 'int DftiCreateDescriptor(), vdExp(), puts(); int main() { return DftiCreateDescriptor() + vdExp() + puts(); }' | cc -w -fno-builtin -x c -c - -o "$work/fft.o"
"$prefix/bin/spkl" needs "$work/fft.o" | tr -d '\n' | grep -q '^Nobody but MKL provides:  DftiCreateDescriptor  vdExpLink'
if "$prefix/bin/spkl" needs README.md 2>/dev/null; then exit 1; fi
