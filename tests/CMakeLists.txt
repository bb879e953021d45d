find_package(GTest QUIET)
if(NOT GTest_FOUND)
  message(NOTICE "Building without GoogleTest: no C++ tests")
  return()
endif()

file(GLOB test_sources CONFIGURE_DEPENDS cpp/*.cpp support/*.cpp)
add_executable(unit_tests ${test_sources})
target_include_directories(unit_tests PRIVATE .)
target_link_libraries(unit_tests PRIVATE pcdbpatch_objects pcdbpatch_models GTest::gtest)
target_compile_options(unit_tests PRIVATE -O0) # They take longer to optimize than to run.
set_target_properties(unit_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 10)

# -malloc_dump prints a line with "bytes" for each block that is left at the end. The time limit turns a hang into a
# failure.
foreach(ranks 1 2 3)
  add_test(NAME unit_tests_on_${ranks} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:unit_tests>)
  set_tests_properties(unit_tests_on_${ranks} PROPERTIES TIMEOUT 400 PROCESSORS ${ranks}
    ENVIRONMENT "PETSC_OPTIONS=-malloc_dump" FAIL_REGULAR_EXPRESSION "\\[ *[0-9]+\\] *[0-9]+ bytes")
endforeach()
