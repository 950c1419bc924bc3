# Sourced by the test scripts: installs what is missing, and moves to the root.

cd "$(dirname "${BASH_SOURCE[0]}")/.."
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")

step() { printf '\n== %s (at %d s)\n' "$*" "$SECONDS"; }

# need COMMAND DEBIAN_PACKAGE
need() {
    command -v "$1" >/dev/null && return
    local sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    if ! command -v apt-get >/dev/null || ! "${sudo[@]}" apt-get update -qq; then
        echo "error: $1 is missing; install it (on Debian, the package $2)" >&2
        exit 1
    fi
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$2" >/dev/null
}

# The current zarr needs Python 3.12, so the newest at hand is taken.
newest_python() {
    local python
    for python in python3.13 "$HOME"/.pyenv/versions/3.13*/bin/python3 python3.12 python3; do
        # The environment that is about to be cleared cannot make itself anew.
        [[ $(command -v "$python") != "$target/venv/"* ]] || continue
        "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo "$python" && return
    done
    echo "error: Python 3.11 or later with venv is missing (on Debian, python3-venv)" >&2
    return 1
}

# install_tool CRATE@VERSION [CARGO_FLAG...], unoptimised: building it takes longer than running it.
# In a target directory that is kept, cargo would take one commit's build of a crate for another's.
install_tool() {
    env -u CARGO_TARGET_DIR \
        cargo install -q "$@" --locked --debug --config profile.dev.debug=false --root "$target/tools"
}

install_s3_server() {
    install_tool s3s-fs@0.14.1 --features binary
    export PANO_S3_SERVER="$target/tools/bin/s3s-fs"
}

install_browser() {
    (need chromium-headless-shell chromium-headless-shell) 2>/dev/null || need chromium chromium
}

need cc gcc
# Packages are compiled as they are first imported. Were that not kept, each Python that a test starts would do it again.
unset PYTHONDONTWRITEBYTECODE
if ! cmp -s tests/requirements.txt "$target/venv/requirements.txt"; then
    step "Python packages"
    python=$(newest_python)
    "$python" -m venv --clear "$target/venv"
    "$target/venv/bin/pip" install -q --no-compile -r tests/requirements.txt
    cp tests/requirements.txt "$target/venv/"
fi
# The checkout's xarray engine, known to xarray as the wheel's would be.
engine=$("$target/venv/bin/python" -c 'import site; print(site.getsitepackages()[0])')/pano_checkout
mkdir -p "$engine-0.dist-info"
echo "$PWD/python" >"$engine.pth"
printf 'Metadata-Version: 2.1\nName: pano-checkout\nVersion: 0\n' >"$engine-0.dist-info/METADATA"
printf '[xarray.backends]\npano = pano_xarray:PanoBackend\n' >"$engine-0.dist-info/entry_points.txt"
# build_for_tests PROFILE FOLDER: the command, and the engine's compiled part.
build_for_tests() {
    cargo build -q --profile "$1" --locked -p pano-core -p pano-native -p pano-python
    ln -sf "$target/$2/libpano_python.so" python/pano_native/_core.abi3.so
}
export PATH="$target/venv/bin:$PATH" PANO_NATIVE="$target/release/pano-native"
