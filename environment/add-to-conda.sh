#!/usr/bin/env bash
# Adds Firedrake and the pinned Python packages to an environment from workflow/envs/poretop.yaml.
# Usage: add-to-conda.sh [PREFIX], by default the active environment.
set -euo pipefail
prefix=${1:-$CONDA_PREFIX}
pins=$(cd "$(dirname "$0")" && pwd)
export PATH=$prefix/bin:$PATH OMPI_CC=gcc OMPI_CXX=g++ OMPI_FC=gfortran
export PYTHONNOUSERSITE=1 # or pip would take what is in ~/.local as installed
unset CC CXX FC CFLAGS CXXFLAGS LDFLAGS PYTHONPATH PYTHONDONTWRITEBYTECODE

from_conda='mpi4py|numpy|petsc4py'
compiled='firedrake|h5py|libsupermesh'
wheels=$prefix/share/poretop-wheels.txt
grep -hvE "^($from_conda|$compiled)==" "$pins/requirements.txt" "$pins/additions.txt" >"$wheels"
# uv is several times as fast, but knows nothing of a mirror that is set up for pip.
uv pip install --python "$prefix/bin/python" --native-tls --no-cache --no-deps -r "$wheels" ||
    python -m pip install --no-deps --no-compile -r "$wheels"

# Without isolation, because Firedrake records where the libraries of its build environment are.
build() {
    python -m pip install --no-deps --no-cache-dir --no-binary "$1" "${@:2}" \
        "$(grep "^$1==" "$pins/requirements.txt")"
}
export PETSC_DIR=$prefix PETSC_ARCH= CC=mpicc CXX=mpicxx CFLAGS="-O1 -g0"
# conda-forge's own parallel h5py needs an older HDF5 than this PETSc. It is only ever imported.
CFLAGS="-O0 -g0" HDF5_MPI=ON HDF5_DIR=$prefix build h5py --no-build-isolation &
build libsupermesh
build firedrake --no-build-isolation
wait $!
# Failures are expected: some packages ship templates, or files for a later Python.
python -m compileall -qq -j 0 -x '/(tests?|pybamm|playwright|mypy|jedi|debugpy|validators)/' \
    "$prefix"/lib/python3.11/site-packages || true
