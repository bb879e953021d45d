# Finds PETSc, and defines pcdbpatch_petsc: PETSc with its MPI and its LAPACK.
find_package(PkgConfig REQUIRED)

foreach(variable PETSC_DIR PETSC_ARCH)
  set(${variable} "$ENV{${variable}}" CACHE STRING "As in PETSc's makefiles. Empty for the system's own")
endforeach()

# Sets result to the value of a variable in PETSc's makefiles. Those of a wheel refer to PETSC_DIR, so that it can move.
function(read_petsc_variable result name)
  file(STRINGS ${petsc_root}/lib/petsc/conf/petscvariables line REGEX "^${name} *=" LIMIT_COUNT 1)
  string(REGEX REPLACE "^${name} *= *" "" line "${line}")
  string(REGEX REPLACE "\\$[{(]PETSC_DIR[})]" "${PETSC_DIR}" line "${line}")
  set(${result} "${line}" PARENT_SCOPE)
endfunction()

# Most of PETSc's wheels have no PETSc.pc. This writes one, from the makefiles that they do have.
function(write_petsc_pc folder)
  foreach(name CC PETSC_CC_INCLUDES PETSC_LIB_BASIC BLASLAPACK_LIB)
    read_petsc_variable(${name} ${name})
  endforeach()
  file(STRINGS ${PETSC_DIR}/include/petscversion.h release REGEX "#define PETSC_VERSION_(MAJOR|MINOR|SUBMINOR) ")
  list(TRANSFORM release REPLACE "[^0-9]" "")
  list(JOIN release "." release)
  file(WRITE ${folder}/PETSc.pc "prefix=${petsc_root}\nlibdir=${petsc_root}/lib\nccompiler=${CC}\n"
    "Name: PETSc\nDescription: Written by pcdbpatch\nVersion: ${release}\nCflags: ${PETSC_CC_INCLUDES}\n"
    "Libs: -L${petsc_root}/lib ${PETSC_LIB_BASIC}\nLibs.private: ${BLASLAPACK_LIB}\n")
endfunction()

set(petsc_is_the_systems TRUE)
if(PETSC_DIR)
  find_path(petsc_root NAMES lib/pkgconfig/PETSc.pc include/petscconf.h PATHS ${PETSC_DIR}/${PETSC_ARCH} ${PETSC_DIR}
    NO_DEFAULT_PATH NO_CACHE)
  if(NOT petsc_root)
    message(FATAL_ERROR "There is no built PETSc at PETSC_DIR='${PETSC_DIR}' and PETSC_ARCH='${PETSC_ARCH}'. Correct them.")
  endif()
  file(REAL_PATH ${petsc_root} given_root)
  pkg_get_variable(systems_root PETSc prefix)
  if(NOT systems_root STREQUAL given_root)
    set(petsc_is_the_systems FALSE)
  endif()

  set(petsc_pc_folder ${petsc_root}/lib/pkgconfig)
  if(NOT EXISTS ${petsc_pc_folder}/PETSc.pc)
    set(petsc_pc_folder ${PROJECT_BINARY_DIR}/petsc)
    write_petsc_pc(${petsc_pc_folder})
  endif()
  set(ENV{PKG_CONFIG_PATH} "${petsc_pc_folder}:$ENV{PKG_CONFIG_PATH}")
endif()
pkg_check_modules(PETSC IMPORTED_TARGET PETSc>=3.18)
if(NOT PETSC_FOUND)
  message(FATAL_ERROR "PETSc 3.18 or later was not found. Set PETSC_DIR and PETSC_ARCH, or run ./dev setup.")
endif()

find_file(petsc_conf petscconf.h PATHS ${PETSC_INCLUDE_DIRS} NO_DEFAULT_PATH NO_CACHE)
find_file(petsc_conf petscconf.h NO_CACHE REQUIRED)
file(READ ${petsc_conf} petsc_configuration)
if(petsc_configuration MATCHES "#define PETSC_HAVE_MPIUNI ")
  message(FATAL_ERROR "The PETSc of ${petsc_conf} was built without MPI, which pcdbpatch needs. Install an MPI, and "
    "build PETSc again. If pip builds it, mpicc must be on the PATH.")
endif()
pkg_get_variable(petsc_compiler PETSc ccompiler)
find_program(MPI_C_COMPILER NAMES ${petsc_compiler} mpicc)
find_package(MPI REQUIRED COMPONENTS C)

set(petsc_definitions OMPI_SKIP_MPICXX=1 MPICH_SKIP_MPICXX=1)
# A PETSc that was configured --with-cxx=0 has not recorded what its headers need under a C++ compiler.
if(NOT petsc_configuration MATCHES "#define PETSC_FUNCTION_NAME_CXX ")
  list(APPEND petsc_definitions PETSC_FUNCTION_NAME_CXX=__func__ PETSC_CXX_RESTRICT=__restrict PETSC_HAVE_CXX_COMPLEX=1)
endif()

# The LAPACK must be PETSc's own, whose integers are PetscBLASInt.
set(lapack_flags ${PETSC_STATIC_LDFLAGS})
list(FILTER lapack_flags INCLUDE REGEX "^-L|^-Wl,-rpath|lapack|blas|mkl|blis|sci_|armpl")
list(FILTER lapack_flags EXCLUDE REGEX "^-l(scalapack|cublas|hipblas|rocblas)")

add_library(pcdbpatch_petsc INTERFACE)
target_link_libraries(pcdbpatch_petsc INTERFACE PkgConfig::PETSC MPI::MPI_C ${lapack_flags} m)
target_compile_definitions(pcdbpatch_petsc INTERFACE ${petsc_definitions})
