#!/usr/bin/env bash
# configure_test.sh BUILD: what can be checked without compiling.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

echo "As a subdirectory, lockplace is built first, with its own flags, and installs nothing"
quietly cmake -S "$source_dir/testdata/shop" -B out -G Ninja "-DLOCKPLACE_SOURCE=$source_dir" \
  -DCMAKE_CXX_FLAGS=-fno-exceptions
ninja -C out -t commands app >steps
has steps 'lockplace-build/bin/lockplace internal-plan'
has steps 'tools/main\.cpp'
if grep 'tools/main\.cpp' steps | grep -q no-exceptions; then fail "the user's flags leak in"; fi
quietly cmake --install out --prefix "$PWD/prefix"
[[ ! -e prefix ]] || fail "it installed itself"

# configure LINE...
configure() {
  mkdir -p project
  touch project/a.cpp
  printf '%s\n' 'cmake_minimum_required(VERSION 3.25)' 'project(P CXX)' \
    'find_package(Lockplace 0.1 REQUIRED)' "$@" >project/CMakeLists.txt
  cmake -S project -B project/out -G Ninja "-DCMAKE_PREFIX_PATH=$build_dir"
}

echo "Which targets are one program"
quietly configure 'add_executable(host a.cpp)' 'add_library(plugin MODULE a.cpp)' \
  'add_library(plain a.cpp)' 'add_library(base OBJECT a.cpp)' 'add_library(p::base ALIAS base)' \
  'add_executable(apart a.cpp)' 'target_link_libraries(host PRIVATE plain)' \
  'target_link_libraries(plain PRIVATE p::base)' \
  'lockplace_target(host plugin PROGRAM main)' 'lockplace_target(p::base apart base)'
has project/out/build.ninja 'Placing the locks of host, (plugin, base|base, plugin)$'
has project/out/build.ninja 'Placing the locks of apart$'

echo "Wrong calls"
fails_with "there is no target 'none'" configure 'lockplace_target(none)'
fails_with "compiles nothing" configure 'add_library(i INTERFACE)' 'lockplace_target(i)'
fails_with "Usage:" configure 'lockplace_target()'
