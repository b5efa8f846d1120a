#!/usr/bin/env bash
# The main job, on an emulated Quantis that is miscalibrated to 55 % ones. Needs noisetap on PATH.
set -euo pipefail
device=sim:quantis,bias=0.55,seed=1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

explain() { printf '\n# %s\n' "$1"; }

# Prints a command, runs it, and stops the demo unless it exits with the status given.
expect() {
    local status=0
    printf '$ %s\n' "$2"
    bash -o pipefail -c "$2" 2>&1 || status=$?
    if [ "$status" != "$1" ]; then
        echo "The demo expected exit status $1 and got $status." >&2
        exit 1
    fi
}

explain "Audit the device's raw bytes. It is emulated and biased, so the audit fails."
expect 1 "noisetap audit $device -n 1MB"

explain "Record its output. Health tests and von Neumann debiasing are the Quantis's defaults."
expect 0 "noisetap read $device -n 1MB -o live.bin --record run.ntap"
expect 0 "noisetap info run.ntap"

explain "The debiased recording passes."
expect 0 "noisetap audit run.ntap"

explain "Draw a seed. With a real device, write quantis, or leave the source out."
expect 0 "noisetap seed $device --bits 128"

explain "The recording replays byte for byte."
expect 0 "noisetap read run.ntap -o replayed.bin"
expect 0 "cmp live.bin replayed.bin && echo identical"
