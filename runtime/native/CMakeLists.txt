cmake_minimum_required(VERSION 3.18)
project(estanet VERSION 0.2.0 LANGUAGES C)

option(ESTANET_WERROR "Treat compiler warnings as errors" OFF)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()
find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS src/*.c src/format/*.c src/network/*.c src/alerts/*.c)

# Only a kernel's own file is compiled for its instruction set; kernel.c asks the CPU at run time.
macro(add_kernel name)
  list(APPEND sources src/network/kernels/${name}.c)
  set_source_files_properties(src/network/kernels/${name}.c PROPERTIES COMPILE_OPTIONS "${ARGN}")
endmacro()

set(processor ${CMAKE_SYSTEM_PROCESSOR})
if(CMAKE_OSX_ARCHITECTURES)
  set(processor ${CMAKE_OSX_ARCHITECTURES})
endif()
add_kernel(scalar)
if(processor MATCHES "x86_64|amd64|AMD64")
  add_kernel(avx2 -mavx2 -mfma -mf16c)
  add_kernel(avx512 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mavx512vnni -mprefer-vector-width=512)
elseif(processor MATCHES "aarch64|arm64")
  add_kernel(neon)
  add_kernel(dotprod -march=armv8.2-a+dotprod)
endif()

function(add_core target kind)
  add_library(${target} ${kind} ${sources})
  add_library(estanet::${target} ALIAS ${target})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME estanet C_STANDARD 11
                        C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
  # With contraction off, every kernel and compiler rounds alike.
  target_compile_options(${target} PRIVATE -Wall -Wextra $<$<BOOL:${ESTANET_WERROR}>:-Werror>
                         -ffp-contract=off -fno-math-errno -fno-trapping-math)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                             $<INSTALL_INTERFACE:include>)
  target_include_directories(${target} PRIVATE src)
  target_link_libraries(${target} PRIVATE Threads::Threads m)
endfunction()

add_core(estanet_static STATIC)

if(SKBUILD)
  add_subdirectory(python)
  return()
endif()

add_core(estanet SHARED)
target_compile_definitions(estanet PRIVATE ESTANET_BUILD_SHARED)
set_target_properties(estanet PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1)

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/estanet)
write_basic_package_version_file(estanetConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS estanet estanet_static EXPORT estanetTargets)
install(EXPORT estanetTargets NAMESPACE estanet:: DESTINATION ${config_folder})
install(FILES include/estanet.h TYPE INCLUDE)
install(FILES cmake/estanetConfig.cmake ${PROJECT_BINARY_DIR}/estanetConfigVersion.cmake
        DESTINATION ${config_folder})
