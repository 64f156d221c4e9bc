# shellcheck shell=bash
# For the scripts beside this one. Each runs in a temporary folder.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
ulimit -c 0

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# fails_with TEXT COMMAND...
fails_with() {
  local text=$1
  shift
  if "$@" >output 2>&1; then fail "succeeded: $*"; fi
  grep -qF -- "$text" output || fail "no '$text' from $*: $(cat output)"
}

# has FILE PATTERN
has() {
  grep -qE -- "$2" "$1" || fail "no '$2' in $1: $(cat "$1")"
}
