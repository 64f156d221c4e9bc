#!/usr/bin/env bash
# makefile_test.sh BUILD: the Makefile in docs/reference/build.md works.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

# shellcheck disable=SC2016
sed -n '/^```make/,/^```$/p' "$source_dir/docs/reference/build.md" | grep -v '^`' >Makefile
cp "$source_dir/testdata/shop/app/other.cpp" main.cpp
echo '#include "bank.h"' >bank.cpp
touch bank.h
export PATH=$build_dir/bin:$PATH CXXFLAGS=-I$build_dir/include
quietly make
./app
make --question || fail "a second make has work to do"
touch bank.h
if make --question; then fail "make ignores a changed header"; fi
