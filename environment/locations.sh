# Decides which environment serves this checkout, and where it is cached.
# Sourced by ./run and setup.sh, with $root set to the checkout.

pins=$root/environment
cache=$(realpath -ms "${PORETOP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/poretop}")
platform="$(uname -m) $(grep -hE '^(ID|VERSION_ID)=' /etc/os-release 2>/dev/null || true)"

checksum() { sha256sum | cut -c1-12; }

# A Firedrake that the user has activated. One from our own cache does not count: it may
# belong to other pins.
active_firedrake=
if [ -z "${PORETOP_BUILD:-}" ]; then
    active_firedrake=$(python3 -c '
import importlib.util
spec = importlib.util.find_spec("firedrake")
print(spec and spec.origin or "")' 2>/dev/null || true)
    case $active_firedrake in "$cache"/python-* | "$cache"/conda-*) active_firedrake= ;; esac
fi

# PETSc has a key of its own, so that a new Python pin does not rebuild it.
petsc_dir=$cache/petsc-$({
    echo "$platform"
    cat "$pins/build-petsc.sh" "$pins/patch_petsc_for_hypre.py"
} | checksum)

# The distribution's Python is the default because its headers are among the packages.
base_python=${PORETOP_PYTHON:-/usr/bin/python3}
system_venv=$cache/python-$({
    echo "${petsc_dir##*/} $base_python"
    cat "$pins/requirements.txt"
} | checksum)
conda_file=$root/workflow/envs/poretop.yaml
conda_env=$cache/conda-$(cat "$conda_file" "$pins/add-to-conda.sh" "$pins/requirements.txt" | checksum)
conda=$(type -P micromamba mamba conda | head -n 1 || true)

# Where PETSc, MPI and the compiler come from. What is cached stays in use.
if [ -n "$active_firedrake" ]; then
    toolchain=active
elif [ -n "${PORETOP_TOOLCHAIN:-}" ]; then
    toolchain=$PORETOP_TOOLCHAIN
elif [ -e "$system_venv/complete" ] || [ -n "${PORETOP_PYTHON:-}" ]; then
    toolchain=system
elif [ -e "$conda_env/complete" ] || [ -n "$conda" ]; then
    toolchain=conda
else
    toolchain=system
fi

case $toolchain in
active)
    base_python=python3
    venv=$cache/layer-$({ echo "$active_firedrake"; cat "$pins/requirements.txt"; } | checksum)
    ;;
conda) venv=$conda_env ;;
system) venv=$system_venv ;;
*) echo "poretop: PORETOP_TOOLCHAIN should be conda or system" >&2 && exit 2 ;;
esac
additions=$venv/additions-$(checksum <"$pins/additions.txt")

can_be_root() { [ "$(id -u)" -eq 0 ] || sudo -n true 2>/dev/null; }

missing_packages() {
    local wanted=
    [ "$toolchain" != system ] || wanted=$(cat "$pins/debian-packages.txt")
    # The tests drive a browser. Ubuntu has no such package, so there they fetch Playwright's.
    if [ -n "${PORETOP_FOR_TESTS:-}" ] && [[ $platform == *ID=debian* ]] &&
        [ "$toolchain" != active ] && ! command -v chromium >/dev/null && can_be_root; then
        wanted+=${wanted:+$'\n'}chromium
    fi
    [ -n "$wanted" ] || return 0
    # shellcheck disable=SC2086
    comm -23 <(sort <<<"$wanted") <(
        dpkg-query -W -f '${db:Status-Status} ${Package}\n' $wanted \
            2>/dev/null | sed -n 's/^installed //p' | sort -u
    )
}
