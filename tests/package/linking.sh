# Symbols, prototypes, pkg-config, settings, and a program that uses oneMKL 2026 beside SPKL.
set -eu
prefix=$1 work=$2
old=$(scripts/peer mkl 2025.3.1)
new=$(scripts/peer mkl 2026.2.0)
strict="-Wall -Wextra -Werror"

# Every classic routine of MKL's header is exported in three spellings, and nothing that the host's BLAS owns is.
grep -oE 'mkl_(cspblas_)?[sdcz](csr|csc|coo|dia|sky|bsr|dns)[a-z]+' "$old/include/mkl_spblas.h" | sort -u >"$work/classic"
[ "$(wc -l <"$work/classic")" -eq 216 ]
for library in libspkl.so libspkl_ilp64.so; do
    nm -D --defined-only "$prefix/lib/$library" | awk '{ print $3 }' | sort >"$work/exported"
    sed -n 's/(.*//p' include/spkl/symbols.txt | sort | diff - "$work/exported"
    awk '{ print; print $0 "_"; print toupper($0) }' "$work/classic" | sort | comm -23 - "$work/exported" >"$work/missing"
    [ ! -s "$work/missing" ] || { cat "$work/missing"; exit 1; }
    if grep -viE '^(mkl_|spkl_|pardiso|dss_|dcg|dfgmres|dcsrilu|feastinit|[sdcz]feast_|sparse_matrix_checker|(cblas_)?[sdcz](axpyi|dot[cu]?i|gthr|roti|sctr)|dsecnd|second)' "$work/exported"; then exit 1; fi
done
readelf -d "$prefix/lib/libspkl.so" | grep -q 'soname.*libspkl.so.0'

# A prototype that differed from MKL's would be a conflicting declaration.
printf '#include <mkl.h>\n#include <spkl_classic.h>\n#include <spkl.h>\n' >"$work/both.c"
for mkl in "$old" "$new"; do
    for language in c c++; do
        cc -x $language $strict -fsyntax-only -I"$mkl/include" -I"$prefix/include" "$work/both.c"
    done
done
cc -std=c89 $strict -fsyntax-only -I"$prefix/include/spkl/mkl" -I"$prefix/include" "$work/both.c"
for order in "-lmkl_rt -lspkl" "-lspkl -lmkl_rt"; do
    cc $strict -I"$new/include" -I"$prefix/include" tests/package/beside_mkl.c -o "$work/beside" \
        -L"$new/lib" -L"$prefix/lib" -Wl,-rpath,"$new/lib:$prefix/lib" $order
    "$work/beside"
done

export PKG_CONFIG_PATH="$prefix/lib/pkgconfig" LD_LIBRARY_PATH="$prefix/lib"
for name in spkl_ilp64 spkl; do
    cc $strict c-tests/service.c -o "$work/service" $(pkg-config --cflags --libs $name)
done
MKL_NUM_THREADS=3 OMP_NUM_THREADS=5 "$work/service" 3
env -u MKL_NUM_THREADS OMP_NUM_THREADS=5,2 "$work/service" 5
env -u MKL_NUM_THREADS -u OMP_NUM_THREADS taskset -c "$(awk '/Cpus_allowed_list/ { print $2 + 0 }' /proc/self/status)" "$work/service" 1
SPKL_VERBOSE=1 SPKL_ISA=plain "$work/c-tests/specification-mkl" 2>&1 | grep 'mkl_dcsrmv(5 x 5.*kernel=plain threads=' >/dev/null
# Without a handler, bad input prints just one line.
printf '#include <mkl.h>\nint main(void) { mkl_dcsrgemv("N", 0, 0, 0, 0, 0, 0); return 0; }\n' >"$work/null.c"
cc $strict "$work/null.c" -o "$work/null" $(pkg-config --cflags --libs spkl)
[ "$("$work/null" 2>&1)" = "SPKL: mkl_dcsrgemv: argument m is a null pointer" ]
# So too beside a BLAS, whose xerbla is not the program's own.
cc $strict "$work/null.c" -o "$work/null" $(pkg-config --cflags --libs spkl) -Wl,--no-as-needed -lopenblas
[ "$("$work/null" 2>&1)" = "SPKL: mkl_dcsrgemv: argument m is a null pointer" ]
