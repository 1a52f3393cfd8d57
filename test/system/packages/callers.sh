#!/bin/bash
# Sourced by the scripts that run libspf2's callers on the stand-in, at the top of the tree. Each
# sets $work to a scratch folder first.
: "${work:?}"

# quietly COMMAND...: shows its output only if it fails.
quietly() {
    "$@" >"$work/log" 2>&1 || { tail -n 40 "$work/log" && return 1; }
}

# score WANTED COMMAND...: the RFC suite through a caller, which cannot reach every case.
score() {
    ../shared/testbed/conformance ../shared/suites/rfc7208-tests.yml -- "${@:2}" \
        '{ip}' '{sender}' '{helo}' >"$work/score" || true
    echo "${*:2} gets $(tail -n 1 "$work/score" | cut -d " " -f 1) cases right, of the $1 that it can reach"
    grep -q "^$1 passed" "$work/score" || { cat "$work/score" && return 1; }
}
