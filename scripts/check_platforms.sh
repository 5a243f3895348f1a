#!/usr/bin/env bash
# Compiles the library for Apple, Windows and WebAssembly, with the oldest Rust that it supports. It needs micromamba.
#
# `check_platforms.sh arm` instead runs the numeric tests for ARM Linux under emulation. That needs Debian's qemu-user,
# gcc-aarch64-linux-gnu and libc6-dev-arm64-cross.
set -euo pipefail
cd "$(dirname "$0")/.."
version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
toolchain="$PWD/target/rust-$version"
if [ ! -x "$toolchain/bin/cargo" ]; then
    targets=(aarch64-apple-darwin aarch64-unknown-linux-gnu wasm32-unknown-unknown x86_64-pc-windows-msvc)
    libraries=("${targets[@]/#/rust-std-}")
    micromamba create --quiet --yes --prefix "$toolchain" --channel conda-forge --no-deps \
        "rust=$version" "rust-std-x86_64-unknown-linux-gnu=$version" "${libraries[@]/%/=$version}"
fi
export PATH="$toolchain/bin:$PATH" CARGO_TARGET_DIR="$PWD/target/platforms" CARGO_INCREMENTAL=0

if [ "${1:-}" = arm ]; then
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
    exec cargo test --locked --target aarch64-unknown-linux-gnu --no-default-features --features neural --no-fail-fast \
        --lib --test learners --test neural
fi
# The other features need a C compiler for the target.
for target in aarch64-apple-darwin x86_64-pc-windows-msvc; do
    cargo check --locked --target "$target" --no-default-features --features neural,sql
done
cargo check --locked --target wasm32-unknown-unknown --manifest-path web/Cargo.toml
