# The handles, against dense arithmetic and oneMKL 2026; and the names of all 137 routines.
set -eu
mkl=$(scripts/peer mkl 2026.2.0)
grep -ohE 'mkl_sparse_[a-z_0-9]+ *\(' "$mkl/include/mkl_spblas.h" "$mkl/include/mkl_sparse_qr.h" | tr -d ' (' | sort -u >"$2/handles"
[ "$(wc -l <"$2/handles")" -eq $((2 * 137 + 12)) ]
nm -D --defined-only "$1/lib/libspkl.so" | awk '{ print $3 }' | sort | comm -23 "$2/handles" - | { ! grep .; }
PYTHONPATH=$(scripts/peer scipy) MKL_THREADING_LAYER=sequential OPENBLAS_NUM_THREADS=1 LD_LIBRARY_PATH="$mkl/lib" \
    python3 tests/package/handles.py "$1/lib/libspkl.so" "$mkl/lib/libmkl_rt.so"
SPKL_VERBOSE=1 "$2/c-tests/ownership-mkl" 2>&1 | grep -q '^SPKL: plan for Product.*slices.*bytes against'
