#!/bin/sh
# Runs the Rust tests, then builds, checks and tests the Python package in .venv, and then tries an FMU.
set -eu
cd "$(dirname "$0")/.."
# The tests fit real models, so they share the optimised build.
cargo test --release --workspace --locked --quiet --no-fail-fast
sh crates/python/check.sh
"${KOOPFUSE_VENV:-.venv}/bin/pytest" --quiet crates/fmu/tests
