# All that poretop takes from conda-forge. ./run creates this environment by itself. By hand:
#
#     CONDA_OVERRIDE_ARCHSPEC=x86_64 CONDA_OVERRIDE_GLIBC=2.28 \
#         conda env create --file workflow/envs/poretop.yaml
#     conda run --name poretop environment/add-to-conda.sh
#
# The two variables ask for builds that run on any node, however new the one that installs.
# The second command adds Firedrake, which conda-forge lacks, and the pinned Python packages.
name: poretop
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - uv
  # conda would choose the C library of the machine that installs, and a cluster's nodes may be older.
  - sysroot_linux-64=2.28
  # The solvers
  - petsc=3.26.0=real*
  - petsc4py=3.26.0
  - openmpi
  - mpi4py
  - numpy=2.4
  # Firedrake compiles its kernels as it runs.
  - gcc
  - gxx
  - gfortran
  - binutils
  - cmake
  - ninja
  - pkg-config
  - git
  # Gmsh and VTK load these, even without a display. Later releases of Mesa lack OSMesa.
  - mesalib<25.1
  - libgl
  - libglu
  - xorg-libxcursor
  - xorg-libxft
  - xorg-libxinerama
  - font-ttf-noto-cjk
variables:
  # Python would import from ~/.local ahead of this environment.
  PYTHONNOUSERSITE: "1"
  # PyOP2 recognises a compiler only by its plain name.
  OMPI_CC: gcc
  OMPI_CXX: g++
  OMPI_FC: gfortran
