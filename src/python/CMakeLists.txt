# Lays the package out in python/ of the build folder, ready for PYTHONPATH or for a wheel.
find_package(Python3 QUIET COMPONENTS Interpreter Development.Module)
if(NOT Python3_FOUND)
  message(NOTICE "Building without Python's headers: no Python package")
  return()
endif()

set(package ${PROJECT_BINARY_DIR}/python/pcdbpatch)
Python3_add_library(pcdbpatch_callback MODULE callback.c)
set_target_properties(pcdbpatch_callback PROPERTIES OUTPUT_NAME libcallback LIBRARY_OUTPUT_DIRECTORY ${package} UNITY_BUILD OFF)
target_include_directories(pcdbpatch_callback PRIVATE ${PROJECT_SOURCE_DIR}/include ${PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})

# A wheel holds no links, so this copy has no version in its name, and a C program can link to it.
add_shared_library(pcdbpatch_packaged)
set_target_properties(pcdbpatch_packaged PROPERTIES OUTPUT_NAME pcdbpatch SUFFIX .so LIBRARY_OUTPUT_DIRECTORY ${package})

file(GLOB modules CONFIGURE_DEPENDS pcdbpatch/*.py pcdbpatch/py.typed)
add_custom_target(pcdbpatch_python ALL
  COMMAND ${CMAKE_COMMAND} -E copy_if_different ${modules} ${package}
  COMMAND ${CMAKE_COMMAND} -E copy_if_different ${PROJECT_SOURCE_DIR}/include/pcdbpatch.h ${package}/include/pcdbpatch.h
  COMMENT "Copying the Python package")
add_dependencies(pcdbpatch_python pcdbpatch_packaged pcdbpatch_callback)
