#!/bin/bash
# build_test.sh COMPILER: what must and must not compile, link and start.
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=tests/runtime/common.sh
source "$here/common.sh"
programs=$here/programs
cxx=("$1" -std=c++17 -I"$here/../../runtime" -pthread)
strict=(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror -fno-exceptions -fno-rtti)
linkers=(bfd gold)
lto=(-flto)

if [[ $("$1" --version) == *clang* ]]; then
  strict+=(-Wthread-safety -Wthread-safety-beta)
  lto+=(-flto=thin)
  fails_with "requires holding mutex" \
    "${cxx[@]}" "${strict[@]}" -fsyntax-only -DUNLOCKED_READ "$programs/emitted.cpp"
  "${cxx[@]}" "${strict[@]}" -fsyntax-only -D__LOCKPLACE__ "$programs/emitted.cpp"
fi

"${cxx[@]}" "${strict[@]}" -O2 "$programs/emitted.cpp" -o emitted
./emitted
fails_with "that it already holds" ./emitted upgrade
fails_with "had not ended" ./emitted overlap
"${cxx[@]}" "${strict[@]}" -fsyntax-only "$programs/profiled.cpp"

"${cxx[@]}" -fsyntax-only -DUNREWRITTEN "$programs/emitted.cpp"
fails_with "has not been rewritten" "${cxx[@]}" -c -DUNREWRITTEN "$programs/emitted.cpp"

# compile_parts FLAGS...
compile_parts() {
  "${cxx[@]}" "$@" -c "$programs/part.cpp" -DPLAN=one -DMAIN -o main.o
  "${cxx[@]}" "$@" -c "$programs/part.cpp" -DPLAN=one -o same.o
  "${cxx[@]}" "$@" -c "$programs/part.cpp" -DPLAN=two -o other.o
}

# check_links FLAGS...
check_links() {
  "${cxx[@]}" "$@" main.o same.o -o linked
  ./linked
  fails_with "plans_that_disagree" "${cxx[@]}" "$@" main.o other.o -o linked
}

compile_parts -fPIC -fvisibility=hidden -ffunction-sections -fdata-sections
for linker in "${linkers[@]}"; do
  check_links -fuse-ld="$linker" -Wl,--gc-sections
done

"${cxx[@]}" -shared same.o -o libpart.so
"${cxx[@]}" main.o ./libpart.so -o dynamic
timeout 20 ./dynamic
"${cxx[@]}" -shared other.o -o libpart.so
fails_with "plans that disagree about 'order'" ./dynamic

for flag in "${lto[@]}"; do
  compile_parts -O2 "$flag"
  check_links -O2 "$flag"
done
