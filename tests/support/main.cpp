// Runs GoogleTest on every rank. The first rank reports; the others speak only of failures.
#include "support/support.hpp"

#if defined(__SANITIZE_ADDRESS__)
  #include <sanitizer/lsan_interface.h>
  #define LEAK_CHECK(step) __lsan_##step()
const char *__lsan_default_suppressions() { return "leak:libpmix"; } // MPI's process manager.
#else
  #define LEAK_CHECK(step)
#endif

int main(int argc, char **argv)
{
  // MPI loses memory as it starts and as it ends, so leaks are looked for in between.
  LEAK_CHECK(disable);
  MPI_Init(&argc, &argv);
  LEAK_CHECK(enable);
  PetscCall(PetscInitializeNoArguments());
  PetscCall(PCDBPatchInitializePackage());
  dbpatch::test::world = PETSC_COMM_WORLD;
  if (dbpatch::rank_of(PETSC_COMM_WORLD) > 0) GTEST_FLAG_SET(brief, true);
  testing::InitGoogleTest(&argc, argv);
  const int failed = RUN_ALL_TESTS();
  PetscCall(PetscFinalize());
  LEAK_CHECK(do_leak_check);
  MPI_Finalize();
  return failed;
}
