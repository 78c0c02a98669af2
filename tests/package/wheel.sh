# In a fresh Python environment, the wheel gives the command, and the clients of MKL pass their tests through it.
set -eu
work=$2/wheel root=$PWD sources=$(scripts/peer clients)/sources
rm -rf "$work"
python3 -c 'import ensurepip' 2>/dev/null || scripts/need ensurepip:python3-venv
python3 -m venv "$work/env"
python=$work/env/bin/python
pip() { "$python" -m pip --quiet --disable-pip-version-check "$@"; }
# Cargo finds the build of the other tests.
pip wheel --no-deps --wheel-dir "$work" --config-settings "cmake.define.SPKL_CARGO_DIR=$2/build/cargo" .
cd "$work"

# Files with the names of MKL's own stay as they are.
for ending in so so.1 so.2 so.3; do echo MKL >env/lib/libmkl_rt.$ending; done
pip install --no-compile spkl-*-py3-none-linux_*.whl scipy pytest
for ending in so so.1 so.2 so.3; do [ "$(cat env/lib/libmkl_rt.$ending)" = MKL ] && rm env/lib/libmkl_rt.$ending || exit 1; done
pip install --no-deps pypardiso==0.4.7
env/bin/spkl solve "$root/examples/laplacian.mtx" >/dev/null

# passes FOLDER COUNT TESTS VARIABLE...: as in scripts/clients, but with no other variable set.
passes() {
    folder=$sources/$1 count=$2 tests=$3
    shift 3
    (cd "$folder" && env -i "$@" "$python" -B -m pytest -q -p no:cacheprovider -o "pythonpath=$root/tests/package" -p without_mkl \
        --expect-passed "$count" --disable-warnings "$tests")
}
passes pypardiso-0.4.7 24 tests
passes sparse_dot_mkl-0.9.10 1110 sparse_dot_mkl/tests "MKL_RT=$work/env/lib/libmkl_rt.so.0"

# A dense routine comes from the package, and not from the system.
env -i "$python" - <<'PYTHON'
import ctypes, sys
dot = ctypes.CDLL(f"{sys.prefix}/lib/libmkl_rt.so.0").cblas_ddot
dot.restype, x = ctypes.c_double, (ctypes.c_double * 2)(3, 4)
assert dot(2, x, 1, x, 1) == 25
loaded = {line.split()[-1] for line in open("/proc/self/maps") if "openblas" in line}
assert loaded and all(path.startswith(sys.prefix) for path in loaded), loaded
PYTHON
