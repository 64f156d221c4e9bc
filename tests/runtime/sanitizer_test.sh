#!/bin/bash
# sanitizer_test.sh RACES: ThreadSanitizer knows RwMutex for a reader-writer lock.
# shellcheck source=tests/runtime/common.sh
source "$(dirname "$0")/common.sh"
export TSAN_OPTIONS=symbolize=0
fails_with "data race" "$1"
fails_with "lock-order-inversion" "$1" order
