# on_arm.sh PREFIX WORK BLAS: the mixed programs on the MKL root for aarch64, under QEMU, with the libraries in BLAS/lib.
set -eu
root=$1/lib/spkl/mkl program=$2/mixed libraries=$1/lib/spkl/mkl/lib:$3/lib
runs() {
    compiler=$1 && shift
    aarch64-linux-gnu-$compiler -Wall -Werror -I"$root/include" -L"$root/lib" "$@" -lm -o "$program"
    qemu-aarch64 -E LD_LIBRARY_PATH="$libraries" "$program"
}
runs gcc tests/root/mixed.c -lmkl_intel_lp64 -lmkl_intel_thread -lmkl_core -liomp5
runs gcc tests/root/mixed.c -l:libmkl_intel_lp64.a -l:libmkl_sequential.a -l:libmkl_core.a
MKL_INTERFACE_LAYER=ILP64 runs gcc -DMKL_ILP64 tests/root/mixed.c -lmkl_rt
runs gfortran -Wno-intrinsic-shadow -I"$root/include/intel64/lp64" tests/root/mixed.f90 -lmkl_gf_lp64 -lmkl_sequential -lmkl_core
