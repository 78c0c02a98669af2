# PARDISO on the stored handles of earlier releases, on the corpus, and behind Eigen.
set -eu
prefix=$1 work=$2
flags="-O1 -Wall -Wextra -Werror -I$prefix/include -I$prefix/include/spkl/mkl -L$prefix/lib -Wl,-rpath,$prefix/lib"
cc $flags tests/package/solvers.c -o "$work/solvers" -lspkl -lm
for folder in tests/fixtures/handle-*; do "$work/solvers" "$folder"; done

if [ -n "${SPKL_CORPUS-}" ]; then
    # Each matrix is solved as its own type and, if that is symmetric, as an unsymmetric one too.
    awk -F '\t' '$12 ~ /^(spd|hpd|nonsingular)$/ {
        wide = $4 == "complex"
        if ($12 != "nonsingular") print $1, wide ? 4 : 2
        else if ($19 !~ /both triangles stored|imaginary part/ && ($5 == "hermitian" || $5 == "symmetric")) print $1, !wide ? -2 : $5 == "hermitian" ? -4 : 6
        print $1, wide ? 13 : 11
    }' "$SPKL_CORPUS/expected.tsv" | while read -r file type; do "$work/solvers" "$SPKL_CORPUS/$file" "$type"; done
else
    echo "SPKL_CORPUS is not set: PARDISO is not run on the real matrices."
fi

if [ -n "${SPKL_HARD-}" ]; then
    for file in "$SPKL_HARD"/*.mtx*; do
        case $file in
        */cage10.*) arguments=11 ;;
        */calculix-* | */ipopt-overflow-*) arguments="-2 singular" ;;
        *) arguments=-2 ;;
        esac
        # shellcheck disable=SC2086
        (ulimit -v 2000000 && MKL_NUM_THREADS=2 "$work/solvers" "$file" $arguments)
    done
else
    echo "SPKL_HARD is not set: PARDISO is not run on the matrices from applications."
fi

scripts/need /usr/include/eigen3/signature_of_eigen3_matrix_library:libeigen3-dev
c++ $flags -isystem /usr/include/eigen3 tests/package/eigen.cpp -o "$work/eigen" -lspkl
"$work/eigen"
