#!/bin/bash
# Sourced by the scripts that change the system that they run on. Each sets $root first.
: "${root:?}"
if [ ! -e /.ready ] || ! grep -qs policy-rc.log /usr/sbin/policy-rc.d; then
    echo "$0 changes the system, so it runs only under testbed/in-debian" >&2
    exit 2
fi
export PYTHONDONTWRITEBYTECODE=1
shared=$root/../shared
output=/root/${0##*/}.output
# An index of manual pages takes longer to make than spfacl.
echo 'man-db man-db/auto-update boolean false' | debconf-set-selections

# quietly COMMAND...: shows what it prints only if it fails, and leaves that in $output.
quietly() {
    "$@" >"$output" 2>&1 </dev/null || { tail -n 100 "$output" && exit 1; }
}

get() {
    quietly apt-get -y --purge --no-install-recommends install "$@"
}

# copy TREE FOLDER: keeps only the folder's build, so that a second run compiles only what changed.
copy() {
    mkdir -p "$2"
    find "$2" -mindepth 1 -maxdepth 1 ! -name build -exec rm -rf {} +
    tar -C "$1" --exclude=./build --exclude=./.git --exclude-tag-all=.ready -c . | tar -C "$2" -x
}

# Of those in $output.
count_unit_tests() {
    awk '/^\[  PASSED/ { sum += $4 } END { print sum, "unit tests passed" }' "$output"
}

# rfc_suite PROGRAM...
rfc_suite() {
    quietly "$shared/testbed/conformance" "$shared/suites/rfc7208-tests.yml" -- "$@" check --json \
        --default-explanation DEFAULT --ip '{ip}' --sender '{sender}' --helo '{helo}'
    echo "RFC suite: $(tail -n 1 "$output")"
}

# score WANTED COMMAND...: the RFC suite through a caller of libspf2, which cannot reach every case.
score() {
    "$shared/testbed/conformance" "$shared/suites/rfc7208-tests.yml" -- "${@:2}" \
        '{ip}' '{sender}' '{helo}' >"$output" || true
    echo "${*:2} gets $(tail -n 1 "$output" | cut -d " " -f 1) cases right, of the $1 that it can reach"
    grep -q "^$1 passed" "$output" || { cat "$output" && exit 1; }
}
