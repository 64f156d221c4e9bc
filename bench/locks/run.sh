#!/usr/bin/env bash
# run.sh [MILLISECONDS [ROUNDS]]: installs the peers, then builds and runs the benchmark of locks.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../../scripts/common.sh"

install_packages g++ libdb5.3-dev libtbb-dev
mkdir -p build/bench
"${CXX:-g++}" -std=c++17 -O2 -Wall -Wextra -pthread -Iruntime bench/locks/locks.cpp \
  -o build/bench/locks -ldb -ltbb
build/bench/locks "$@"
