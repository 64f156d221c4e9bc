#!/usr/bin/env bash
# deb_test.sh BUILD: packs the .deb, and runs the main job with what is inside.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

command -v dpkg-shlibdeps file >/dev/null || exit 77
quietly cpack --config "$build_dir/CPackConfig.cmake" -B "$PWD"
dpkg-deb --field lockplace_*.deb Depends >depends
for package in libclang-cpp19 libllvm19 libclang-common-19-dev libfmt; do has depends $package; done
dpkg-deb --extract lockplace_*.deb root
has root/usr/share/man/man1/lockplace.1 '^\.TH LOCKPLACE 1'
run_bank "$PWD/root/usr"
