#!/usr/bin/env bash
# Builds the Windows wheel, and tests it under Wine. Arguments go to pytest, in place of its paths.
. "$(dirname "$0")/set_up.sh"
version=3.12
python=$PWD/build/windows/python$version

debian_packages wine wine64
wheel=$(tools/windows_wheel.sh $version)

export WINEPREFIX=$PWD/build/windows/wine WINEDEBUG=-all LC_ALL=C.UTF-8
export WINEPATH="Z:$python;Z:$python/Library/bin"
# Wine 8 aborts in its own C runtime when NumPy loads, and in wbemprox when Python asks what system
# this is, as pip and ONNX Runtime do. The other three would open a window.
export WINEDLLOVERRIDES="ucrtbase=n,b;wbemprox=;mscoree=;mshtml=;winedbg.exe="
export ESTANET_TEST_PREPARED=Z:$PWD/build/prepared
unset PYTHONDONTWRITEBYTECODE DISPLAY
trap 'wineserver --kill || true' EXIT
[ -d "$WINEPREFIX" ] || wine winecfg -v win10 2>/dev/null
random=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
[ -e "$random" ] || x86_64-w64-mingw32-gcc-posix -shared -o "$random" tools/wine_random.c

windows_python() { # under Wine, Python does not start with a file as its output
    wine "$python/python.exe" "$@" </dev/null 2>&1 | cat
}

"$uv" pip install --quiet --python build/pythons/$version/bin/python --only-binary :all: \
    --python-platform windows --target "$python/Lib/site-packages" \
    --requirements pyproject.toml --extra serve --extra bench \
    pip pytest hypothesis
windows_python -m pip install --quiet --no-index --no-deps --force-reinstall \
    --no-compile --no-warn-script-location --isolated "$wheel"

(($#)) || set -- tests/runtime tests/installed
windows_python -m pytest -p no:cacheprovider -m 'not slow' "$@"
# What was saved on Windows must resume here.
.venv/bin/python -m tests.installed.snapshots build/prepared
