#!/bin/sh
# Builds the fuzz targets, and runs those that are named, or all, for five minutes each.
# FUZZ_SECONDS sets another time.
set -eu
cd "$(dirname "$0")"

CARGO_PROFILE_RELEASE_LTO=off cargo fuzz build --features targets --sanitizer none \
  --debug-assertions --codegen-units 16 --target-dir ../target/fuzz
programs=../target/fuzz/$(rustc --print host-tuple)/release

# The keywords of the configuration, of names and of proposals.
grep -rhoE '"[%a-zA-Z0-9_-]{2,24}"' ../gateway/src/config ../ike/src/algorithm* ../ike/src/selector \
  ../lib/src/identity ../lib/src/name ../lib/src/token | sort -u >../target/fuzz/words

# shellcheck disable=SC2046 # The names have no spaces.
[ $# -gt 0 ] || set -- $(cargo fuzz list)
for target; do
  mkdir -p "corpus/$target" "artifacts/$target"
  case $target in
    *_conf | *_commands | credentials | others) words=../target/fuzz/words ;;
    *) words= ;;
  esac
  # The cap on addresses catches a huge allocation that is never touched.
  prlimit --as=$((2 << 30)) "$programs/$target" "corpus/$target" ${words:+"-dict=$words"} \
    -artifact_prefix="artifacts/$target/" -max_total_time="${FUZZ_SECONDS:-300}" \
    -max_len=8192 -timeout=10 -rss_limit_mb=1024 -print_final_stats=1
done
