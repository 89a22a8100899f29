name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      # Some tests need root, and some user namespaces.
      - if: runner.os == 'Linux'
        run: |
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
          sudo -E env "PATH=$PATH" .ci/run
      # The scripts in the other tests are written for Linux.
      - if: runner.os == 'macOS'
        run: |
          cargo test --locked --lib --bins
          cargo test --locked --doc
          CI=false cargo test --locked --test main format::
      - if: runner.os == 'Windows'
        run: |
          mapfile -t skips < <(sed -n 's/^[a-z]/--skip=&/p' tests/windows.txt)
          CI=false cargo test --locked --no-fail-fast --lib --bins --tests -- "${skips[@]}"

  package:
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: sudo apt-get update -qq && sudo apt-get install -qq -y gcc-mingw-w64-x86-64
      - run: .ci/package
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: target/packages
          if-no-files-found: error

  check-packages:
    needs: package
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 15
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: packages
          path: packages
      - if: runner.os == 'Linux'
        run: sudo .ci/check-packages packages
      - if: runner.os != 'Linux'
        run: .ci/check-packages packages

  # A draft, which a maintainer publishes. cargo-binstall looks there.
  release:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [test, check-packages]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: packages
          path: packages
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --verify-tag --generate-notes packages/*
        env:
          GH_TOKEN: ${{ github.token }}
