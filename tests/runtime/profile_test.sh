#!/bin/bash
# profile_test.sh PROFILED PRINT_WEIGHTS: from an instrumented run to its file and its weights.
# shellcheck source=tests/runtime/common.sh
source "$(dirname "$0")/common.sh"
profiled=$1
unset LOCKPLACE_PROFILE

mkdir elsewhere
"$profiled" chdir
[[ $(echo *.profile* elsewhere/*) == 'lockplace.profile elsewhere/*' ]] || fail "wrote $(ls -R)"
has lockplace.profile '^transaction fingerprint=0{15}1 runs=400 restarts=0 name=pay$'
has lockplace.profile '^transaction fingerprint=0{15}2 runs=2 restarts=2 name=audit$'
has lockplace.profile '^lock acquisitions=400 contended=0 wait_ns=0 hold_ns=[0-9]{8,11} .*=district$'
has lockplace.profile '^lock acquisitions=400 contended=[1-9][0-9]* wait_ns=[1-9].*=warehouse$'
has lockplace.profile '^lock acquisitions=12 contended=0 .*=Row::mu$'
has lockplace.profile '^lock acquisitions=4 contended=2 .*=ledger$'

weights=$("$2" <lockplace.profile) || fail "$weights"
read -r warehouse district row <<<"$weights"
((warehouse > 500 && district > 500 && row < 10)) || fail "weights: $weights"

LOCKPLACE_PROFILE='100%%-%p.out' "$profiled" fork
files=(100%-[0-9]*.out)
((${#files[@]} == 2)) || fail "one file for each process: ${files[*]}"
(($(cat "${files[@]}" | grep -c 'runs=400') == 1)) || fail "the child counted its parent's runs"

mkfifo pipe
timeout 20 cat pipe >piped &
LOCKPLACE_PROFILE=pipe "$profiled"
wait $!
has piped '^end checksum='

LOCKPLACE_PROFILE=missing/out "$profiled" 2>errors
has errors "cannot write the profile '.*missing/out': .*LOCKPLACE_PROFILE"
