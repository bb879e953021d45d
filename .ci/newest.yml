# The newest PETSc, which is ahead of DOLFINx's. ./dev newest runs the C++ tests on it.
channels:
  - conda-forge
dependencies:
  - petsc=3.26.*=real*
  - hypre=3.2
  - slepc
  - openmpi
  - libblas=*=*openblas
  - libhwy
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - pkg-config
  - gtest
