# Today's DOLFINx with its PETSc and hypre, and all that the build and the tests need. ./dev current uses it.
name: pcdbpatch
channels:
  - conda-forge
dependencies:
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - slepc
  - mpich
  - libblas=*=*openblas
  - libhwy
  - scipy
  - matplotlib-base
  - python-gmsh
  - occt=*=novtk* # Gmsh's geometry kernel, without a viewer that would double the download.
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - make
  - pkg-config
  - pip
  - setuptools
  - wheel
  - gtest
  - pytest
  - pytest-xdist
