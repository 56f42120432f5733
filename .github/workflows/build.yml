name: Build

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

jobs:
  test:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: .ci/run

  platforms:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: .ci/platforms

  # The cases need GNU tools, so these machines run the unit tests, the library's examples and some programs.
  native:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - run: cargo test --locked --lib -p jitawk -p jitawk-ir -p jitawk-jit -p jitawk-runtime
      - run: cargo test --locked --doc
      - run: cargo build --locked
      - name: Sum a large input in each mode
        run: |
          seq 1 2000000 > numbers
          for mode in never always auto; do
            test "$(target/debug/jitawk --jit=$mode '{ s += $1 % 7 } END { printf "%d", s }' numbers)" = 5999997
          done

  packages:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: ubuntu-24.04
            targets: x86_64-unknown-linux-gnu x86_64-unknown-linux-musl aarch64-unknown-linux-musl x86_64-pc-windows-gnu
          - os: macos-15
            targets: aarch64-apple-darwin x86_64-apple-darwin
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y gcc-mingw-w64-x86-64
      - run: packaging/build-release ${{ matrix.targets }}
      - uses: actions/upload-artifact@v4
        with:
          name: jitawk-${{ runner.os }}
          path: target/dist
