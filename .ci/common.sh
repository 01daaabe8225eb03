# Sourced by the checks: moves to a fresh copy of the project, and defines how to install it.
set -euo pipefail

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
tar -C "$(dirname "$0")/.." --exclude=.git --exclude=.venv --exclude=./build --exclude='.*_cache' -c . | tar -C "$copy" -x
cd "$copy"

unset PYTHONDONTWRITEBYTECODE  # or every test process and notebook would compile JAX anew
export XLA_FLAGS=--xla_cpu_parallel_codegen_split_count=1  # every core is busy already
export JAX_COMPILATION_CACHE_DIR=$copy/.jax_cache JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0.05

# install PYTHON FOLDER REQUIREMENT...
install() {
    [ -d "$2" ] || "$1" -m venv "$2"
    "$2/bin/pip" install --quiet --no-compile --disable-pip-version-check --editable "${@:3}"
}

# The newest JAX needs Python 3.12 or later. Without one, this prints the default Python.
recent_python() {
    local candidate
    for candidate in python3.{13,12,14} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.{13,12,14}*/bin/python; do
        if "$candidate" -c 'import ensurepip' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo python3
}
