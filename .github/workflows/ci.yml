# Every change is tested. A tag such as v0.1.2 also builds the wheels, and drafts a release with them.
name: Tests and wheels

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # The test scripts install Debian's packages. Ubuntu's browsers are snaps, which tests cannot drive.
    container:
      image: rust:1.95-trixie
      options: --init
    steps:
      - uses: actions/checkout@v5
      - name: Install what the image lacks
        run: |
          apt-get update -qq
          apt-get install -y -qq python3-venv python3-pip
          rustup component add clippy rustfmt
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

  wheels:
    if: github.ref_type == 'tag'
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - name: Install Rust
        run: |
          rustup toolchain install 1.95 --profile minimal --target wasm32-unknown-unknown
          rustup default 1.95
      - name: Install a clang that targets WebAssembly
        run: |
          if [ "$RUNNER_OS" = macOS ]; then brew install llvm; else sudo apt-get update -qq && sudo apt-get install -y -qq clang llvm; fi
      - run: ./build-wheel dist
      - name: Try the wheel on the real run
        run: |
          python -m pip install "$(ls dist/*.whl)[xarray]"
          test "$(pano-native --version)" = "pano-native ${GITHUB_REF_NAME#v}"
          run=$(./fetch-lick "$RUNNER_TEMP/runs")
          cd "$RUNNER_TEMP"
          pano-native process "$run" out --viewer
          pano-native verify "$run" out/L0 out/L1
          python -c 'import xarray as xr; print(xr.open_datatree("out/L1", engine="pano"))'
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.runner }}
          path: dist/*.whl

  release:
    needs: [tests, wheels]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/*.whl --draft --repo "$GITHUB_REPOSITORY" --title "$GITHUB_REF_NAME" --notes ""
        env:
          GH_TOKEN: ${{ github.token }}
