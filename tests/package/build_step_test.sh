#!/usr/bin/env bash
# build_step_test.sh BUILD COMPILER GENERATOR: edits a project, and watches what is built again.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

install_and_move
shop="$PWD/my shop"
out="$PWD/my build"
cp -r "$source_dir/testdata/shop" "$shop"
tree="$out/lockplace/store/tree$shop"

# compiles NAME...: a build compiles these files and no others.
compiles() {
  quietly cmake --build "$out"
  local seen
  seen=$(sed -nE 's/.*Building CXX object .*\/([a-z]+)\.cpp\.o/\1/p' log | sort | xargs)
  [[ $seen == "$*" ]] || fail "compiled '$seen', not '$*': $(cat log)"
}

does_nothing() {
  compiles
  if grep -qE 'Placing|Linking' log; then fail "a second build did something: $(cat log)"; fi
}

quietly cmake -S "$shop" -B "$out" -G "$3" "-DCMAKE_CXX_COMPILER=$2" "-DCMAKE_PREFIX_PATH=$prefix" \
  -DCMAKE_CXX_COMPILER_LAUNCHER=env
compiles helper hidden main other plain store
has log 'Placing the locks of store, app$'
has log 'Placing the locks of other$'
diff -r "$source_dir/testdata/shop" "$shop"
quietly "$out/other"
quietly "$out/app"
has log "^sold out 0 0 at $shop/app/main.cpp:30$"
has log "^plain $shop/app/plain.cpp$"
does_nothing

echo "An edit that changes no other file's locks"
echo '// edited' >>"$shop/app/plain.cpp"
compiles plain

echo "A callee in another file gains a lock"
sed -i 's/Note() {}/Note() { entries += 1; }/' "$shop/store/helper.cpp"
quietly cmake --build "$out"
has log 'store\.cpp\.o'
has log 'hidden\.cpp\.o'
if grep -qE '(plain|other)\.cpp\.o' log; then fail "compiled too much: $(cat log)"; fi
has "$tree/store/store.cpp" 'log_mu\)'
does_nothing

echo "A header's transaction changes"
sed -i 's/+ till;/+ till + 1;/' "$shop/store/include/store/store.h"
compiles helper hidden main store
quietly "$out/app"
has log '^sold out 20000 '

echo "A file gains its first transaction and a header, then loses them"
cp "$shop/app/plain.cpp" plain.cpp
echo '#include <store/store.h>' >"$shop/app/extra.h"
printf '#include "extra.h"\nvoid Lose() { LP_TRANSACTION(); stock -= 1; }\n' >>"$shop/app/plain.cpp"
quietly cmake --build "$out"
has "$tree/app/plain.cpp" 'stock_mu\)'
cp plain.cpp "$shop/app/plain.cpp"
rm "$shop/app/extra.h"
quietly cmake --build "$out"
[[ ! -e $tree/app/plain.cpp ]] || fail "a stale copy is left"
does_nothing

echo "The compiler's errors name the original line"
sed -i 's/^  stock += 1;/  int unused = 0;\n&/' "$shop/app/main.cpp"
fails_with "$shop/app/main.cpp:17:" cmake --build "$out"
