# The MKL root: one mixed program by each link line and each finder, and binaries that were linked against MKL itself.
set -eu
prefix=$1 work=$2/root_linking root=$1/lib/spkl/mkl tests=$PWD/tests/root
mkl=$(scripts/peer mkl 2025.3.1)
rm -rf "$work"
mkdir -p "$work/links"
cd "$work"
unset MKLROOT LD_LIBRARY_PATH MKL_INTERFACE_LAYER MKL_THREADING_LAYER MKL_NUM_THREADS OMP_NUM_THREADS
compile() { cc -Wall -Wextra -Werror -I"$root/include" "$@"; }
on_root() { LD_LIBRARY_PATH=$root/lib "$@"; }
# links OBJECT FLAG...
links() { cc "$@" -lpthread -lm -ldl -o program || { echo "This does not link: $*"; exit 1; }; }
runs() { links "$@" && on_root ./program || { echo "This fails: $*"; exit 1; }; }

for width in lp64 ilp64; do
    integers=$([ $width = lp64 ] || echo -DMKL_ILP64)
    compile -c $integers "$tests/mixed.c" -o intel_$width.o
    compile -c $integers -DGNU "$tests/mixed.c" -o gf_$width.o
done
for layer in intel_lp64 intel_ilp64 gf_lp64 gf_ilp64; do
    for threading in "sequential" "gnu_thread -lgomp" "intel_thread -liomp5"; do
        runs $layer.o -L"$root/lib/intel64" -Wl,--as-needed -lmkl_$layer -lmkl_$threading -lmkl_core
    done
    # A static link needs no library of SPKL's when it runs.
    links $layer.o -Wl,--start-group "$root/lib/libmkl_$layer.a" "$root/lib/libmkl_sequential.a" "$root/lib/libmkl_core.a" -Wl,--end-group
    ./program
    MKL_INTERFACE_LAYER=$(echo $layer | sed 's/intel_//; s/gf_/GNU,/') runs $layer.o -L"$root/lib" -lmkl_rt
done
links intel_lp64.o -static -L"$root/lib" -lmkl_intel_lp64 -lmkl_gnu_thread -lmkl_core 2>warnings
./program
# Another BLAS in the process, of either width, takes none of the calls.
runs intel_lp64.o -L"$root/lib" -Wl,--no-as-needed -lmkl_rt -llapacke -lopenblas
runs intel_ilp64.o -L"$root/lib" -Wl,--no-as-needed -lmkl_intel_ilp64 -lmkl_gnu_thread -lmkl_core -lopenblas

echo "Symbolic links, sonames and layers"
ln -s "$root"/lib/lib* links
links intel_lp64.o -Llinks -lmkl_intel_lp64 -lmkl_intel_thread -lmkl_core -liomp5 && LD_LIBRARY_PATH=links ./program
compile "$tests/layers.c" -o layers -ldl
for ending in so so.1 so.2 so.3; do ./layers links/libmkl_rt.$ending; done

echo "Threads"
compile -fopenmp -c "$tests/threads.c"
threads() { expected=$1 && shift && links -fopenmp threads.o -L"$root/lib" "$@" && on_root ./program "$expected"; }
threads sequential -Wl,--as-needed -lmkl_intel_lp64 -lmkl_sequential -lmkl_core
threads sequential -l:libmkl_intel_lp64.a -l:libmkl_sequential.a -l:libmkl_core.a
threads threaded -lmkl_intel_lp64 -lmkl_intel_thread -lmkl_core -liomp5
threads threaded -lmkl_rt
MKL_THREADING_LAYER=sequential on_root ./program sequential

echo "Binaries that were linked against MKL"
for layer in intel_lp64 intel_ilp64; do
    for source in mixed arithmetic; do
        cc -w -I"$mkl/include" $([ $layer = intel_lp64 ] || echo -DMKL_ILP64) "$tests/$source.c" -o $source \
            -L"$mkl/lib" -Wl,--no-as-needed -l:libmkl_$layer.so.2 -l:libmkl_intel_thread.so.2 -l:libmkl_core.so.2 -liomp5 -lm
    done
    LD_LIBRARY_PATH=$mkl/lib ./mixed
    LD_LIBRARY_PATH=$mkl/lib ./arithmetic write results
    on_root ./mixed
    on_root ./arithmetic check results
done

echo "Finders"
for shell in sh bash; do [ "$($shell -c '. "$0/env/vars.sh" && echo "$MKLROOT"' "$root")" = "$(realpath "$root")" ]; done
(
    . "$root/env/vars.sh"
    cc "$tests/mixed.c" -lmkl_rt -lm -o program && ./program
    [ "$(ls "$root"/lib/pkgconfig/mkl-*.pc | wc -l)" -eq 17 ]
    for file in "$root"/lib/pkgconfig/mkl-*.pc; do
        name=$(basename "$file" .pc) object=intel_lp64.o
        if pkg-config --cflags "$name" | grep -q MKL_ILP64; then object=intel_ilp64.o; fi
        cc $object $(pkg-config --libs "$name") -o program && ./program || { echo "$name fails"; exit 1; }
    done
)
# project LANGUAGE LIBRARY OPTION...: the project builds with this library in its link line, and runs.
project() {
    language=$1 library=$2 && shift 2
    cmake -S "$tests" -B "$language" -U 'MKL_*' -U 'BLA*' -U 'LAPACK_*' -DLANGUAGE="$language" "$@" >/dev/null
    cmake --build "$language" >/dev/null
    grep -q "lib$library" "$language/CMakeFiles/mixed.dir/link.txt" && "$language/mixed" || { echo "CMake fails with $*"; exit 1; }
}
project C mkl_intel_ilp64.so -DCMAKE_PREFIX_PATH="$root"
project C mkl_intel_lp64.a -DMKL_LINK=static -DMKL_INTERFACE=lp64 -DMKL_THREADING=sequential
project C mkl_rt.so -DMKL_LINK=sdl -DMKL_INTERFACE_FULL=intel_lp64
project Fortran mkl_gf_ilp64.so -DMKL_DIR="$root/lib/cmake/mkl"
project Fortran mkl_gnu_thread.so -DMKL_ROOT="$root" -DMKL_INTERFACE=lp64 -DMKL_THREADING=gnu_thread
MKLROOT=$root project C mkl_intel_thread -DCMAKE_PREFIX_PATH= -DBLA_VENDOR=Intel10_64lp
MKLROOT=$root project C mkl_sequential -DBLA_VENDOR=Intel10_64lp_seq

# A library that is missing is named, and the rest is configured.
cmake -S "$tests/../.." -B partial -DSPKL_BLAS64=OFF -DSPKL_LAPACKE=OFF -DSPKL_OPENMP=OFF >configured
for package in libopenblas64-dev liblapacke-dev libomp5; do grep -q "leaves out.*$package" configured; done
