#!/usr/bin/env bash
# Builds the cached environment that ./run uses. Each finished step leaves a stamp, so an
# interrupted set-up continues with the step that it was in.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
. "$root/environment/locations.sh"
log=$cache/setup.log

say() { echo "poretop: $*" >&2; }
fail() { say "$*"; exit 1; }
. "$root/environment/preflight.sh"

# step STAMP DESCRIPTION COMMAND... runs the command unless STAMP exists. STAMP may be empty.
step() {
    local stamp=$1 description=$2 start=$SECONDS
    shift 2
    [ ! -e "$stamp" ] || return 0
    say "$description"
    echo "== $(date '+%F %T') $description" >>"$log"
    # A background job keeps `set -e` alive inside the command, which `if` or `||` would not.
    "$@" >>"$log" 2>&1 &
    if ! wait $!; then
        tail -n 25 "$log" >&2
        fail "that step failed; the whole log is $log. Run the same command to try it again."
    fi
    [ -z "$stamp" ] || touch "$stamp"
    say "  done in $((SECONDS - start)) s"
}

# Background jobs ignore Ctrl-C, so pass it on to the running step and all that it started.
end_process_tree() {
    local child children
    children=$(cat /proc/"$1"/task/*/children 2>/dev/null || true)
    kill "$1" 2>/dev/null || true
    for child in $children; do end_process_tree "$child"; done
}
trap 'for job in $(jobs -p); do end_process_tree "$job"; done; exit 130' INT TERM

install_system_packages() {
    local missing as_root=()
    missing=$(missing_packages | xargs)
    [ -n "$missing" ] || return 0
    command -v apt-get >/dev/null ||
        fail "the automatic set-up needs Debian or Ubuntu. Elsewhere, put conda, mamba or micromamba
on the PATH, or activate a Firedrake."
    if [ "$(id -u)" -ne 0 ]; then
        sudo -n true 2>/dev/null || fail "system packages are missing. Put conda, mamba or micromamba on
the PATH, which need no root. Or run this, then try again:
    sudo apt-get update && sudo apt-get install --no-install-recommends $missing"
        as_root=(sudo -n)
    fi
    step "" "installing system packages (about 2 minutes): $missing" \
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive sh -c \
        "dpkg --configure -a; apt-get update; apt-get install -y --no-install-recommends $missing"
}

pip_install() { "$venv/bin/python" -m pip install --no-deps "$@"; }
pinned() { grep -E "^($1)==" "$pins/requirements.txt"; }
compiled='firedrake|h5py|mpi4py|petsc4py'

install_wheels() {
    grep -vE "^($compiled)==" "$pins/requirements.txt" >"$venv/wheels.txt"
    pip_install -r "$venv/wheels.txt"
}

# These link against the system's MPI and HDF5 and against our PETSc. They build without
# isolation because Firedrake records where the libraries of its build environment are.
install_compiled() {
    export PETSC_DIR=$petsc_dir PETSC_ARCH= CC=mpicc CXX=mpicxx HDF5_MPI=ON
    export HDF5_INCLUDEDIR=/usr/include/hdf5/openmpi
    HDF5_LIBDIR=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi
    # At Python's default flags, compiling petsc4py takes a quarter of an hour and 20 GB.
    export HDF5_LIBDIR CFLAGS="-O1 -g0" PATH=$venv/bin:$PATH
    pip_install --no-build-isolation --no-cache-dir --no-binary firedrake,h5py,petsc4py "$(pinned "$1")"
}

install_bindings() {
    install_compiled mpi4py
    (install_compiled h5py) &
    install_compiled petsc4py
    wait $!
}

# A virtual environment that sees the active one and adds only the packages that it lacks.
layer_on_active_firedrake() {
    python3 -m venv "$venv"
    python3 -c '
import site
print(*(f"import site; site.addsitedir({path!r})" for path in site.getsitepackages()), sep="\n")
' >"$(echo "$venv"/lib/python*/site-packages)/active-environment.pth"
    local name wanted=()
    for name in $(sed -nE 's/^([a-z0-9-]+).*/\1/p' "$pins/requirements.in"); do
        case $name in firedrake | pyadjoint-ad) continue ;; esac
        # poretop is tested with one release of Snakemake, so that is never taken as it is found.
        [[ $name != snakemake* ]] &&
            "$venv/bin/python" -c "import importlib.metadata as m; m.version('$name')" 2>/dev/null ||
            mapfile -t -O "${#wanted[@]}" wanted < <(pinned "$name")
    done
    [ "${#wanted[@]}" -eq 0 ] || "$venv/bin/python" -m pip install "${wanted[@]}"
}

# A failure here is no error: the system's libraries may still do.
create_conda_environment() {
    [ ! -e "$venv/created" ] || return 0
    [ -n "$conda" ] || fail "PORETOP_TOOLCHAIN is conda, and no conda, mamba or micromamba is on the PATH"
    local start=$SECONDS confirm=(--yes)
    say "taking PETSc, MPI and the compilers from conda-forge (about a minute)"
    [ "${conda##*/}" != conda ] || confirm=() # Its older releases lack the flag, and none asks.
    rm -rf "$venv"
    # Builds for any x86_64 node, and downloads on the disk whose room was checked.
    CONDA_OVERRIDE_ARCHSPEC=x86_64 CONDA_OVERRIDE_GLIBC=$LEAST_GLIBC CONDA_PKGS_DIRS=$cache/downloads \
        "$conda" env create "${confirm[@]}" --prefix "$venv" --file "$conda_file" >>"$log" 2>&1 &
    if wait $!; then
        rm -rf "$cache/downloads" # The environment has hard links or copies of what it needs.
        touch "$venv/created"
        say "  done in $((SECONDS - start)) s"
        return 0
    fi
    tail -n 5 "$log" >&2
    [ -z "${PORETOP_TOOLCHAIN:-}" ] || fail "${conda##*/} could not create the environment; see $log"
    say "${conda##*/} could not create the environment, so it is built on the system's libraries instead"
    rm -rf "$venv"
    exec 9>&-
    PORETOP_TOOLCHAIN=system exec "$0"
}

check_imports() {
    [ -n "$active_firedrake" ] || unset PETSC_DIR PETSC_ARCH
    [ "$toolchain" != conda ] || export PATH=$venv/bin:$PATH OMPI_CC=gcc OMPI_CXX=g++
    OMP_NUM_THREADS=1 "$venv/bin/python" -c 'import firedrake.adjoint, gmsh, pyMMAopt, snakemake'
}

[ -n "$active_firedrake" ] || check_machine
mkdir -p "$cache" || fail "cannot create $cache; set PORETOP_CACHE to a folder that you can write"
exec 9>"$cache/setup.lock"
if ! flock --nonblock 9; then
    say "waiting for another set-up to finish; its log is $log"
    flock 9
fi
unset PYTHONDONTWRITEBYTECODE
[ -n "$active_firedrake" ] || export PYTHONNOUSERSITE=1

if [ -n "$active_firedrake" ]; then
    step "$venv/layered" "adding what the active Firedrake lacks (up to 2 minutes)" \
        layer_on_active_firedrake
elif [ "$toolchain" = conda ]; then
    [ -e "$venv/complete" ] || say "preparing the environment in $cache; the log is $log"
    create_conda_environment
    step "$venv/firedrake" "adding the Python packages, and building Firedrake (about 3 minutes)" \
        "$pins/add-to-conda.sh" "$venv"
    install_system_packages
else
    [ -e "$venv/complete" ] ||
        say "building the environment on the system's libraries, in $cache; the log is $log"
    install_system_packages
    check_python_version
    check_python_headers
    mkdir -p "$petsc_dir"
    step "$venv/created" "creating the Python environment" "$base_python" -m venv "$venv"
    step "$venv/wheels" "installing Python packages (about 2 minutes)" install_wheels
    step "$petsc_dir/complete" "building PETSc (about 6 minutes on two cores)" \
        "$pins/build-petsc.sh" "$petsc_dir" "$venv/bin/python"
    step "$venv/bindings" "building petsc4py and h5py (about 3 minutes)" install_bindings
    step "$venv/firedrake" "building Firedrake (about 2 minutes)" install_compiled firedrake
fi
step "$additions" "adding pure-Python packages" pip_install -r "$pins/additions.txt"
step "$venv/complete" "checking the environment" check_imports
