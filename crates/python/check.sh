#!/bin/sh
# Builds the wheel, installs it in a virtual environment, and checks and tests it. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/../.."
venv=${KOOPFUSE_VENV:-.venv}
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
. "$venv/bin/activate"
pip install --quiet --no-compile --disable-pip-version-check -r crates/python/requirements-dev.txt

wheels=$(mktemp -d)
trap 'rm -rf "$wheels"' EXIT
maturin build --release --quiet --out "$wheels"
pip install --quiet --disable-pip-version-check --force-reinstall --no-deps "$wheels"/*.whl

ruff check crates/python
ruff format --check crates/python
mypy
python -m mypy.stubtest --concise --mypy-config-file pyproject.toml koopfuse._native
pytest --quiet "$@"
