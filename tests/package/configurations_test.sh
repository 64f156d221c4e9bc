#!/usr/bin/env bash
# configurations_test.sh BUILD COMPILER: a multi-config build, with a shared library and a
# precompiled header that has a transaction.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

shop=$source_dir/testdata/shop
quietly cmake -S "$shop" -B out -G "Ninja Multi-Config" "-DCMAKE_CXX_COMPILER=$2" \
  "-DCMAKE_PREFIX_PATH=$build_dir" -DBUILD_SHARED_LIBS=ON -DPRECOMPILE=ON
for configuration in Debug Release; do
  quietly cmake --build out --config $configuration --target app
  quietly out/$configuration/app
  has log "^sold out 0 0 at $shop/app/main.cpp:30$"
done
# Only Debug compiles the statement that needs this lock.
has "out/lockplace/store/Debug/tree$shop/app/main.cpp" 'log_mu\)'
if grep -q 'log_mu)' "out/lockplace/store/Release/tree$shop/app/main.cpp"; then
  fail "Release was planned with Debug's flags"
fi
quietly cmake --build out --config Debug --target app
has log 'no work to do'
