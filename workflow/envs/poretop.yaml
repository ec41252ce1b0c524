# All that poretop takes from conda-forge. ./run creates this environment by itself. By hand:
#
#     conda env create --file workflow/envs/poretop.yaml
#     conda run --name poretop environment/add-to-conda.sh
#
# The second command adds Firedrake, which conda-forge lacks, and the pinned Python packages.
name: poretop
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - uv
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
  # PyOP2 recognises a compiler only by its plain name.
  OMPI_CC: gcc
  OMPI_CXX: g++
  OMPI_FC: gfortran
