# Each way to get SPKL runs the main job outside the checkout, with the manual's own build files.
set -eu
build=$2/build root=$PWD
scripts/need git:git dpkg-deb:dpkg file:file
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# sample KIND NUMBER [PAGE] prints a block of code from the manual.
sample() { awk -v kind="$1" -v wanted="$2" '/^```$/ { on = 0 } on; $0 == "```" kind && ++count == wanted { on = 1 }' "$root/docs/${3-installing}.md"; }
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

# A repository of the files as they are now. The builds from it test the way there, so they do not optimize.
mkdir "$work/spkl"
cd "$root"
tar -c --exclude ./target --exclude ./build --exclude './build[!.]*' --exclude ./.git . | tar -x -C "$work/spkl"
cd "$work/spkl"
git init --quiet --initial-branch main && git add . && git -c user.name=test -c user.email=test commit --quiet --message Snapshot
export CARGO_PROFILE_RELEASE_OPT_LEVEL=0

project fetched
sample cmake 2 >CMakeLists.txt
cmake -S . -B build -DSPKL_URL="file://$work/spkl" -DSPKL_FEATURES=classic,service,files >/dev/null && cmake --build build >/dev/null
build/solver "$matrix"

project installed
cargo install --quiet --locked --git "file://$work/spkl" --root "$PWD" --no-default-features --features command
bin/spkl solve "$matrix" >/dev/null

# What Cargo alone builds is a library that programs link and load.
project plain
cargo build --quiet --locked --release --manifest-path "$work/spkl/Cargo.toml" --lib --no-default-features --features classic,service,files
cc -I"$root/include" -I"$root/include/spkl/mkl" solver.c -L"$work/spkl/target/release" -Wl,-rpath,"$work/spkl/target/release" -lspkl -lm -o solver
readelf -d solver | grep -F '[libspkl.so.0]' >/dev/null
./solver "$matrix"
# The demonstration finds that build.
[ -z "${SPKL_CORPUS-}" ] || (cd "$root" && "$work/spkl/scripts/demo" "$SPKL_CORPUS/large/bcsstk16.mtx.gz")

# A Rust program depends on the repository, and then on the packaged crates alone.
cargo new --quiet --vcs none "$work/client"
cd "$work/client"
sample rust 1 rust >src/main.rs
sample toml 1 rust | sed -e 1d -e "s|URL|file://$work/spkl|" >>Cargo.toml
cp "$root/Cargo.lock" .
[ "$(cargo run --quiet)" = "the largest unknown is 125250" ]

cargo package --quiet --locked --no-verify --exclude-lockfile --manifest-path "$work/spkl/Cargo.toml" -p spkl-export -p spkl-core -p spkl
for crate in "$work"/spkl/target/package/*.crate; do tar -xzf "$crate" -C "$work"; done
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$root/Cargo.toml")
sed -i "s|git = \"[^\"]*\"|path = \"../spkl-$version\"|" Cargo.toml
printf '[patch.crates-io]\n' >>Cargo.toml
for crate in spkl-core spkl-export; do echo "$crate = { path = \"../$crate-$version\" }" >>Cargo.toml; done
[ "$(cargo run --quiet)" = "the largest unknown is 125250" ]
