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
function(add_unit_tests name ranks settings)
  add_test(NAME ${name} COMMAND ${ARGN} $<TARGET_FILE:unit_tests>)
  set_tests_properties(${name} PROPERTIES TIMEOUT 400 PROCESSORS ${ranks}
    ENVIRONMENT "PETSC_OPTIONS=-malloc_dump;${settings}" FAIL_REGULAR_EXPRESSION "\\[ *[0-9]+\\] *[0-9]+ bytes")
endfunction()

# The halves run side by side. They start without mpiexec, which would bind both to one core.
foreach(half 0 1)
  add_unit_tests(unit_tests_on_1_half_${half} 1 "GTEST_TOTAL_SHARDS=2;GTEST_SHARD_INDEX=${half}")
endforeach()
foreach(ranks 2 3)
  add_unit_tests(unit_tests_on_${ranks} ${ranks} "" ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks})
endforeach()
