// Runs GoogleTest on every rank. The first rank reports; the others speak only of failures.
#include "base/comm.hpp"

#include <gtest/gtest.h>
#include <pcdbpatch.h>

int main(int argc, char **argv)
{
  PetscCall(PetscInitializeNoArguments());
  PetscCall(PCDBPatchInitializePackage());
  if (dbpatch::rank_of(PETSC_COMM_WORLD) > 0) GTEST_FLAG_SET(brief, true);
  testing::InitGoogleTest(&argc, argv);
  const int failed = RUN_ALL_TESTS();
  PetscCall(PetscFinalize());
  return failed;
}
