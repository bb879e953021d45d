// Patches that are equal but for the signs of their unknowns share an entry.
#include "support/problems.hpp"

namespace dbpatch::test
{
namespace
{

/// S A S, for random signs S.
Handle<Mat> with_random_signs(Mat matrix)
{
  const Handle<Vec> signs = random_vector(matrix, 7);
  for (PetscScalar &value : VecValues<PetscScalar>(signs)) value = PetscRealPart(value) < 0 ? -1 : 1;
  Handle<Mat> flipped = copy_of(matrix);
  check(MatDiagonalScale(flipped, signs, signs));
  return flipped;
}

} // namespace

TEST(Signs, FlippedCopiesShareAndGiveTheDenseFormula)
{
  for (const std::string patches : {"-pc_dbpatch_construct_type rows ", "-pc_dbpatch_construct_type star "}) {
    const auto problem = poisson({.cells = 10, .degree = 3, .shuffle = 2});
    const Handle<Mat> matrix = with_random_signs(problem.matrix);
    const Handle<Vec> x = random_vector(matrix);
    const Values expected =
        additive_formula(Dense(matrix.get()), patches_of(make_pc(matrix, patches)), gather(x.get()), "left");
    for (const std::string options : {"", "-pc_dbpatch_tol 1e-8", "-pc_dbpatch_kernel blas"}) {
      const Handle<PC> pc = make_pc(matrix, concat(patches, "-pc_dbpatch_weights left ", options));
      EXPECT_LT(difference(applied(pc, x), expected), 1e-10) << patches << options;
      EXPECT_LE(entry_count(pc), 2 * entry_count(make_pc(problem.matrix, patches + options))) << patches << options;
      PetscReal largest = 1;
      check(PCDBPatchComputeObjective(pc, 0, nullptr, &largest, nullptr));
      EXPECT_LT(largest, 1e-10);
    }
    EXPECT_GT(entry_count(make_pc(matrix, patches + "-pc_dbpatch_align 0 -pc_dbpatch_tol 0.1")), 60);
  }
}

TEST(Signs, EveryKindOfApplyKeepsThem)
{
  // On the small mesh, most entries have so few patches that each is a batch by itself.
  for (const int cells : {4, 12})
    for (const std::string options : {"", "-pc_dbpatch_sweep multiplicative", "-pc_dbpatch_precision half"}) {
      const Handle<Mat> matrix = with_random_signs(poisson({.cells = cells, .degree = 2}).matrix);
      const Handle<PC> pc = make_pc(matrix, "-pc_dbpatch_weights left -pc_dbpatch_tol 1e-8 " + options),
                       exact = make_pc(matrix, "-pc_dbpatch_weights left -pc_dbpatch_database_type none " + options);
      const Handle<Vec> x = random_vector(matrix);
      const PetscReal accuracy = mentions(options, {"half"}) ? 3e-3 : 1e-10;
      EXPECT_LT(entry_count(pc), 12);
      for (const bool transpose : {false, true})
        EXPECT_LT(difference(applied(pc, x, transpose), applied(exact, x, transpose)), accuracy) << options;

      std::array<Handle<Mat>, 3> columns;
      for (Handle<Mat> &block : columns)
        check(MatCreateDense(PETSC_COMM_WORLD, static_cast<PetscInt>(VecValues<const PetscScalar>(x).size()),
                             PETSC_DECIDE, PETSC_DETERMINE, 9, nullptr, block.out()));
      check(MatSetRandom(columns[0], nullptr));
      check(PCMatApply(pc, columns[0], columns[1]));
      check(PCMatApply(exact, columns[0], columns[2]));
      EXPECT_LT(difference(gather(columns[1].get()), gather(columns[2].get())), accuracy) << options;

      check(MatShift(matrix, 0.5));
      EXPECT_LT(difference(applied(pc, x), applied(exact, x)), accuracy) << "A second setup, " << options;
    }
}

} // namespace dbpatch::test
