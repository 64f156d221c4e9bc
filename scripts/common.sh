# shellcheck shell=bash
# What the scripts share. Sourcing it moves to the project's root.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

build_dir=build
build_packages=(g++ cmake ninja-build llvm-19-dev libclang-19-dev libclang-cpp19-dev
  libclang-common-19-dev libfmt-dev libcli11-dev doctest-dev)
# shellcheck disable=SC2034
test_packages=("${build_packages[@]}" clang-19 libclang-rt-19-dev libabsl-dev make python3
  git clang-tools-19 neovim)

# install_packages PACKAGE...: installs those that are missing, on Debian.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so these packages, or their like, must be there already: $*"
    return
  fi
  local package missing=() sudo=()
  for package in "$@"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]} > 0)) || return 0
  ((EUID == 0)) || sudo=(sudo)
  echo "Installing with ${sudo[*]:+sudo }apt-get: ${missing[*]}"
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# configure [CMAKE OPTION...]: a build folder that exists keeps its settings.
configure() {
  local fresh=()
  if [[ ! -f $build_dir/CMakeCache.txt ]]; then
    fresh=(-G Ninja)
    if command -v ccache >/dev/null; then fresh+=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache); fi
  fi
  cmake -B "$build_dir" --log-level=WARNING "${fresh[@]}" "$@"
}

# configure_sanitized FOLDER [CMAKE OPTION...]: `build` then builds there.
configure_sanitized() {
  build_dir=$1
  configure -DCMAKE_BUILD_TYPE=None -DCMAKE_C_COMPILER=clang-19 -DCMAKE_CXX_COMPILER=clang++-19 \
    -DLOCKPLACE_TESTS=ON -DLOCKPLACE_SANITIZE=ON "${@:2}"
  export UBSAN_OPTIONS=print_stacktrace=1
}

# build TARGET
build() {
  cmake --build "$build_dir" --parallel "$(nproc)" --target "$1"
}
