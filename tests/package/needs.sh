# `spkl needs`: what it says of MKL's routines and of the C library's, and that its link line and its recipe work.
set -eu
prefix=$1 work=$2/needs root=$1/lib/spkl/mkl mixed=$PWD/tests/root/mixed.c
mkl=$(scripts/peer mkl 2025.3.1)
if "$prefix/bin/spkl" needs README.md 2>/dev/null; then exit 1; fi
rm -rf "$work"
mkdir -p "$work"
cd "$work"
needs() { "$prefix/bin/spkl" needs "$@"; }

# An object, an archive and an executable alike.
cc -I"$root/include" -c "$mixed" -o client.o
ar rc client.a client.o
needs client.o >report
cc client.o -o linked $(sed -n 's/^Link with: //p' report) -lm
./linked
for file in client.a linked; do needs $file | diff report -; done
tr -d '\n' <report | grep -q 'SPKL provides:.*mkl_dcsrgemv.*An ordinary.*cblas_ddot.*MKL root provides:.*MKL_Domatcopy.*dgesv.*vdFmaxI'
(eval "$(tail -n 2 report)" && cc "$mixed" -lmkl_rt -lm -o unchanged && ./unchanged)

# asking_for LIBRARY: the report on an object that needs every function of the library, whose names go to `names`.
asking_for() {
    nm -D --defined-only "$1" | awk '$2 ~ /[TWi]/ { sub(/@.*/, "", $3); print $3 }' | sort -u >names
    sed 's/^/.quad /' names | cc -c -x assembler - -o all.o
    needs all.o
}
listed() { sed -n 's/^  \([A-Za-z0-9_]*\)$/\1/p' | sort; }
asking_for "$mkl/lib/libmkl_rt.so" >report
listed <report | diff names -
sed -n '/^Nobody/,$p' report | listed >lacking
for name in DftiCreateDescriptor_d_1d vzMul vdErfInv dgemm_batch dgemm_64; do grep -qx $name lacking; done
nm -D --defined-only "$root/lib/libmkl_rt.so" | awk '{ print $3 }' | sort | comm -12 - lacking | { ! grep .; }
for library in libc.so.6 libm.so.6; do asking_for "$(cc -print-file-name=$library)" | grep -q '^No routine of MKL'; done
