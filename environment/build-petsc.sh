#!/usr/bin/env bash
# Builds PETSc against the system's libraries. Usage: build-petsc.sh PREFIX PYTHON
# The checksum of this file keys the cached build, so any edit here rebuilds PETSc.
set -euo pipefail
version=3.26.0
prefix=$1 python=$2
here=$(cd "$(dirname "$0")" && pwd)
work=$prefix/build
source=$work/petsc-$version
lib=/usr/lib/$(gcc -print-multiarch)
unset PETSC_DIR PETSC_ARCH CC CXX FC CFLAGS CXXFLAGS FFLAGS LDFLAGS

# Debian's library names differ between releases: print the first of them that exists.
first_library() {
    for name in "$@"; do
        if [ -e "$lib/lib$name.so" ]; then echo "-l$name"; return; fi
    done
    echo "none of these libraries is in $lib: $*" >&2
    return 1
}

if [ ! -e "$work/configured" ]; then
    rm -rf "$work"
    "$python" -m pip download --no-deps --no-binary petsc --dest "$work" "petsc==$version"
    tar -xzf "$work/petsc-$version.tar.gz" -C "$work"
    "$python" "$here/patch_petsc_for_hypre.py" "$source" /usr/include/hypre
    cd "$source"
    "$python" ./configure --prefix="$prefix" PETSC_ARCH=build \
        --with-cc=mpicc --with-cxx=mpicxx --with-fc=mpif90 \
        --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2 \
        --with-debugging=0 --with-fortran-bindings=0 --with-x=0 --with-cuda=0 --with-cudac=0 \
        --with-blaslapack-lib=-lopenblas --with-zlib=1 \
        --with-hdf5-include=/usr/include/hdf5/openmpi \
        --with-hdf5-lib="-L$lib/hdf5/openmpi -lhdf5_hl -lhdf5" \
        --with-hypre-include=/usr/include/hypre --with-hypre-lib=-lHYPRE \
        --with-metis-include=/usr/include --with-metis-lib=-lmetis \
        --with-mumps-include=/usr/include \
        --with-mumps-lib="-ldmumps -lmumps_common $(first_library pord)" \
        --with-scalapack-lib="$(first_library scalapack-openmpi scalapack)" \
        --with-ptscotch-include=/usr/include/scotch \
        --with-ptscotch-lib="-lptesmumps -lptscotch -lptscotcherr -lscotch" \
        --with-suitesparse-include=/usr/include/suitesparse \
        --with-suitesparse-lib="-lspqr -lumfpack -lklu -lcholmod -lbtf -lccolamd -lcolamd -lcamd -lamd -lsuitesparseconfig"
    touch "$work/configured"
fi

# make picks up where an interrupted build stopped.
cd "$source"
make PETSC_DIR="$source" PETSC_ARCH=build MAKE_NP="$(nproc)" all
make PETSC_DIR="$source" PETSC_ARCH=build install
if ldd -r "$prefix/lib/libpetsc.so" 2>&1 | grep 'undefined symbol'; then
    echo "PETSc uses symbols that the system's libraries lack" >&2
    exit 1
fi
cd "$prefix"
rm -rf "$work" "$prefix/share/petsc/examples"
