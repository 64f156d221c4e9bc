# shellcheck shell=bash
# For the scripts beside this one, whose first argument is lockplace's build folder.
source_dir=$(cd "$(dirname "$0")/../.." && pwd)
build_dir=$1
# shellcheck source=tests/runtime/common.sh
source "$source_dir/tests/runtime/common.sh"
unset CMAKE_BUILD_PARALLEL_LEVEL MAKEFLAGS VERBOSE

# Shows the output, which is in ./log, only after a failure.
quietly() {
  "$@" >log 2>&1 || fail "$*: $(cat log)"
}

# Installs lockplace, then moves it to $prefix.
install_and_move() {
  prefix="$PWD/moved prefix"
  quietly cmake --install "$build_dir" --prefix "$PWD/first"
  mv first "$prefix"
}

# The main job, with the lockplace in prefix $1.
run_bank() {
  cp -r "$source_dir/examples/bank" bank
  quietly cmake -S bank -B bank/build -G Ninja "-DCMAKE_PREFIX_PATH=$1"
  quietly cmake --build bank/build
  quietly bank/build/bank
  has log ' 0 of [0-9]+ audits'
}
