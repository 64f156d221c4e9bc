#!/usr/bin/env bash
# fetch_content_test.sh BUILD UNITY: a project that fetches lockplace, builds it and uses it.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

# Compiling lockplace again would take minutes. So its files are only preprocessed, with the flags
# that they get here, and their objects are those of BUILD.
cat >launcher <<'END'
#!/usr/bin/env bash
set -eu
[[ $* =~ " -o "(_deps/lockplace-build/([^ ]+)) ]] || exec "$@"
"$@" -E
cp "$BUILT/${BASH_REMATCH[2]}" "${BASH_REMATCH[1]}"
END
chmod +x launcher

mkdir project
cp "$source_dir/examples/bank/bank.cpp" project
cat >project/CMakeLists.txt <<END
cmake_minimum_required(VERSION 3.25)
project(Bank CXX)
enable_testing()
include(FetchContent)
FetchContent_Declare(lockplace SOURCE_DIR "$source_dir")
FetchContent_MakeAvailable(lockplace)
add_executable(bank bank.cpp)
lockplace_target(bank)
END
quietly cmake -S project -B out -G Ninja "-DCMAKE_CXX_COMPILER_LAUNCHER=$PWD/launcher" \
  "-DLOCKPLACE_UNITY=$2"
quietly env "BUILT=$build_dir" cmake --build out
has log 'Linking CXX executable _deps/lockplace-build/bin/lockplace'
quietly out/bank
has log ' 0 of [0-9]+ audits'
quietly ctest --test-dir out --show-only
has log 'Total Tests: 0'
