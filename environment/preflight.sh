# Refuses what cannot work, before a quarter of an hour is spent on it.
# Sourced by setup.sh, after locations.sh, with `fail` defined.

NEEDED_MB=4000 # the finished environment and PETSc's build folder
[ "$toolchain" != conda ] || NEEDED_MB=5000
LEAST_GLIBC=2.28 # of the pinned wheels

check_cache_path() {
    # PETSc's configure and its makefiles do not quote paths.
    if LC_ALL=C grep -q '[^A-Za-z0-9_./+@-]' <<<"$cache"; then
        fail "PETSc cannot work in '$cache', which has a space or another special sign.
Set PORETOP_CACHE to a path of letters, digits and _ . / + @ - only."
    fi
}

check_processor() {
    [ "$(uname -sm)" = "Linux x86_64" ] ||
        fail "Gmsh publishes no Python wheel for $(uname -sm); the set-up needs Linux on x86_64.
Elsewhere, install Firedrake and Gmsh's Python module yourself, and activate them first."
}

check_c_library() {
    local found
    found=$(getconf GNU_LIBC_VERSION 2>/dev/null || true)
    [ -n "$found" ] && printf '%s\n' "$LEAST_GLIBC" "${found##* }" | sort --version-sort --check=quiet ||
        fail "the pinned packages need glibc $LEAST_GLIBC or later, and this machine has ${found:-another C library}.
Use a container or a newer machine, or install Firedrake yourself and activate it first."
}

check_disk() {
    local folder=$cache free
    until [ -d "$folder" ]; do folder=$(dirname "$folder"); done
    free=$(df -Pm "$folder" | awk 'NR == 2 { print $4 }')
    [ "$free" -ge "$NEEDED_MB" ] ||
        fail "the set-up needs $NEEDED_MB MB in $cache, and $free MB are free.
Make room, or set PORETOP_CACHE to a folder on another disk."
}

check_python_version() {
    "$base_python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' ||
        fail "$base_python is $("$base_python" -V 2>&1), and the pinned packages need Python 3.11 to 3.13.
Set PORETOP_PYTHON to one of those, or put conda, mamba or micromamba on the PATH."
}

check_python_headers() {
    "$base_python" -c '
import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h")))' 2>/dev/null ||
        fail "$base_python lacks its headers (Python.h) or its venv module.
Install them, or set PORETOP_PYTHON to a Python that has them."
}

# What can be known before the system's packages are there. They bring the default Python.
check_machine() {
    check_cache_path
    check_processor
    check_c_library
    [ -e "$venv/complete" ] || check_disk
    [ "$toolchain" = system ] || return 0
    if [ -n "${PORETOP_PYTHON:-}" ]; then
        command -v "$base_python" >/dev/null || fail "PORETOP_PYTHON: there is no $base_python"
        check_python_version
        check_python_headers
    elif [ -x "$base_python" ]; then
        check_python_version
    fi
}
