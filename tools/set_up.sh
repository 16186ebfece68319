# Sourced by the scripts that fetch their own tools. All that they fetch but Debian's packages goes
# in build/.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export ORT_DISABLE_TELEMETRY=1

fail() {
    echo "error: $*" >&2
    exit 2
}

# Shows a command's output only if it fails.
quietly() {
    local said
    said=$("$@" 2>&1) || fail "$said"
}

# Installs those of the Debian packages that are missing.
debian_packages() {
    command -v apt-get >/dev/null || fail "this needs Debian or Ubuntu, to install: $*"
    local package missing=() as_root=()
    for package; do
        dpkg -s "$package" >/dev/null 2>&1 || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
}

# conda_python FOLDER VERSION [OPTION...] puts that Python, from conda-forge, in the folder.
conda_python() {
    [ ! -e "$1/ready" ] || return 0
    command -v micromamba >/dev/null ||
        fail "Python $2 comes from conda-forge: install micromamba, and put it on the PATH"
    rm -rf "$1"
    micromamba create --quiet --yes --prefix "$1" --channel conda-forge "python=$2" "${@:3}"
    touch "$1/ready"
}

# uv, unlike pip, can install the oldest releases that a range allows, and another system's.
uv=$PWD/build/uv/bin/uv
get_uv() {
    [ ! -x "$uv" ] || return 0
    "${PYTHON:-python3}" -m venv build/uv
    build/uv/bin/python -m pip --quiet --disable-pip-version-check install uv
}
