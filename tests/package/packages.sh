# Each way to get SPKL runs the main job outside the checkout, with the manual's own build files.
set -eu
build=$2/build root=$PWD
scripts/need git:git dpkg-deb:dpkg file:file
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
sample() { awk -v kind="$1" -v wanted="$2" '/^```$/ { on = 0 } on; $0 == "```" kind && ++count == wanted { on = 1 }' "$root/docs/installing.md"; }
project() { mkdir "$work/$1" && cd "$work/$1" && cp "$root/examples/conjugate_gradients.c" solver.c; }
matrix=$work/laplacian.mtx
cp examples/laplacian.mtx "$matrix"
cpack --config "$build/CPackConfig.cmake" -G 'TGZ;DEB' -B "$work" >/dev/null

project tarball
tar -xzf "$work"/spkl-*.tar.gz --strip-components 1
bin/spkl solve "$matrix" >/dev/null
sample cmake 1 >CMakeLists.txt
cmake -S . -B build -DCMAKE_PREFIX_PATH="$PWD" >/dev/null && cmake --build build >/dev/null
build/solver "$matrix"

project debian
[ "$(dpkg-deb --field "$work"/spkl_*.deb Package)" = spkl ]
dpkg-deb --extract "$work"/spkl_*.deb .
usr/bin/spkl solve "$matrix" >/dev/null
ls usr/share/doc/spkl/LICENSE-MIT usr/share/doc/spkl/LICENSE-APACHE >/dev/null
sample make 1 >Makefile
PKG_CONFIG_PATH=$PWD/usr/lib/pkgconfig make --silent solver solver-static
LD_LIBRARY_PATH=$PWD/usr/lib ./solver "$matrix"
if readelf -d solver-static | grep spkl; then exit 1; fi
./solver-static "$matrix"

# A repository of the files as they are now. These two builds test the way there, so they do not optimize.
mkdir "$work/spkl"
cd "$root"
tar -c --exclude ./target --exclude './build*' --exclude ./.git . | tar -x -C "$work/spkl"
cd "$work/spkl"
git init --quiet --initial-branch main && git add . && git -c user.name=test -c user.email=test commit --quiet --message Snapshot
export CARGO_PROFILE_RELEASE_OPT_LEVEL=0

project fetched
sample cmake 2 >CMakeLists.txt
cmake -S . -B build -DSPKL_URL="file://$work/spkl" -DSPKL_FEATURES=classic,service,files >/dev/null && cmake --build build >/dev/null
build/solver "$matrix"

project installed
cargo install --quiet --locked --git "file://$work/spkl" --root "$PWD"
bin/spkl solve "$matrix" >/dev/null
