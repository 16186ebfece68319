#!/usr/bin/env bash
# Cross-compiles dist/*win_amd64.whl with MinGW. Its argument is the Python version.
. "$(dirname "$0")/set_up.sh"
version=${1:-3.12}
abi=cp${version/./}
suffix=.$abi-win_amd64.pyd
windows=$PWD/build/windows/python$version
host=$PWD/build/pythons/$version # the same version for Linux: it runs the build, and names the wheel

debian_packages g++-mingw-w64-x86-64-posix
get_uv
conda_python "$windows" "$version" --platform win-64
conda_python "$host" "$version"

_PYTHON_HOST_PLATFORM=win-amd64 SETUPTOOLS_EXT_SUFFIX=$suffix \
    quietly "$uv" build --wheel --python "$host/bin/python" --out-dir dist --no-create-gitignore \
    -C "build-dir=build/windows/$abi" \
    -C "cmake.define.CMAKE_TOOLCHAIN_FILE=$PWD/runtime/native/cmake/x86_64-w64-mingw32.cmake" \
    -C "cmake.define.Python_INCLUDE_DIR=$windows/include" \
    -C "cmake.define.Python_LIBRARY=$windows/libs/python${version/./}.lib" \
    -C "cmake.define.NB_SUFFIX=$suffix" \
    -C cmake.define.ESTANET_WERROR=ON
ls dist/*"$abi"-win_amd64.whl
