#include "support/problems.hpp"

namespace dbpatch::test
{

namespace
{

bool on_last_rank() { return rank_of(PETSC_COMM_WORLD) + 1 == size_of(PETSC_COMM_WORLD); }

} // namespace

TEST(BadInput, PatchesThatAreWrongOnOneRankAreRefusedOnAll)
{
  const auto problem = poisson({.cells = 2});
  struct Case {
    std::vector<PetscInt> offsets, dofs;
    std::string words;
  };
  for (const Case &bad : std::vector<Case>{{{0, 2, 2}, {0, 1}, "Patch 1 is empty"},
                                           {{0, 2}, {0, 25}, "index 25, and the matrix has 25 rows"},
                                           {{0, 2}, {-1, 3}, "index -1"},
                                           {{0, 3}, {4, 2, 4}, "index 4 twice"},
                                           {{1, 3}, {0, 1, 2}, "offsets start at 1"},
                                           {{0, 3, 1}, {0, 1, 2}, "offsets fall from 3 to 1"},
                                           {{0, 2}, {}, "indices are NULL"},
                                           {{}, {}, "number of patches is -1"}}) {
    const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
    const auto count = on_last_rank() ? static_cast<PetscInt>(bad.offsets.size()) - 1 : 0;
    std::string error = error_of([&] { return PCDBPatchSetPatches(pc, count, bad.offsets.data(), bad.dofs.data()); });
    if (error.empty()) error = setup_error(pc);
    EXPECT_TRUE(mentions(error, {bad.words}));
    models::set_patches(pc, problem.patches);
    EXPECT_LT(iterations(pc, problem.rhs), 10);
  }
}

TEST(BadInput, OptionValuesAreChecked)
{
  const auto problem = poisson({.cells = 3});
  for (const auto &[options, words] : std::vector<std::pair<std::string, std::string>>{
           {"tol 0", "-pc_dbpatch_tol (PCDBPatchSetTolerance()) cannot be 0. Give a positive number"},
           {"tol -0.5", "cannot be -0.5"},
           {"tol", "has no value"},
           {"damping 0", "-pc_dbpatch_damping"},
           {"damping infinity", " inf"},
           {"database_size 0", "-pc_dbpatch_database_size"},
           {"max_it -3", "0 or more"},
           {"patch_size 9,0", "from 1 to 65535"},
           {"max_patch_size 70000", "from 1 to 65535"},
           {"metric spectal", "spectral"},
           {"database_type kmeans", "Give -pc_dbpatch_database_size"},
           {"database_type kmeans -pc_dbpatch_database_size 9 -pc_dbpatch_tol 0.1", "Clustering has no tolerance"},
           {"database_type none -pc_dbpatch_database_size 4", "keeps an entry for every patch"},
           {"bootstrap", "apply only to clustering"},
           {"construct_type user", "no patches were given"},
           {"construct_type vanka", "zero diagonal"},
           {"construct_dim 0", "apply only to star"},
           {"construct_dim 0 -pc_dbpatch_construct_codim 0", "Remove one"},
           {"construct_type star -pc_dbpatch_patch_size 9", "applies only to patches from rows"},
           {"auto_damping -pc_dbpatch_damping 0.5", "Remove it"},
           {"max_patch_size 8", "9 unknowns, and the limit is 8"},
           {"max_memory 1e-4", "raise -pc_dbpatch_max_memory"},
           {"max_memory 1e-4 -pc_dbpatch_database_type none", "raise -pc_dbpatch_max_memory"},
           {"max_memory 1e-4 -pc_dbpatch_database_type kmeans -pc_dbpatch_database_size 3",
            "raise -pc_dbpatch_max_memory"}}) {
    const Handle<PC> pc = make_pc(problem.matrix);
    const ScopedOptions scope("-pc_dbpatch_" + options);
    std::string error = error_of([&] { return PCSetFromOptions(pc); });
    if (error.empty()) error = setup_error(pc);
    EXPECT_TRUE(mentions(error, {words})) << options;
  }
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
  EXPECT_TRUE(mentions(error_of([&] { return PCDBPatchSetTolerance(pc, std::nan("")); }), {"cannot be nan"}));
  EXPECT_TRUE(
      mentions(error_of([&] { return PCDBPatchSetWeights(pc, static_cast<PCDBPatchWeights>(3)); }), {"enumeration"}));
  EXPECT_TRUE(mentions(error_of([&] { return PCDBCoarseSetSmoothSteps(pc, -5); }), {"0 or more"}));
  EXPECT_TRUE(mentions(error_of([&] { return PCDBCoarseSetMaxDirectSize(pc, -1); }), {"0 or more"}));
  EXPECT_TRUE(mentions(error_of([&] { return PCCompositeSetType(pc, PC_COMPOSITE_SPECIAL); }), {"Use additive"}));
  EXPECT_EQ(setup_error(pc), "") << "A value that is refused is not kept";
}

TEST(BadInput, SettingsThatDifferBetweenRanksAreRefused)
{
  if (size_of(PETSC_COMM_WORLD) == 1) GTEST_SKIP() << "One rank agrees with itself";
  const auto problem = poisson({.cells = 3});
  EXPECT_TRUE(mentions(setup_error(make_pc(problem.matrix, on_last_rank() ? "-pc_dbpatch_database_type none" : "")),
                       {"-pc_dbpatch_database_type differs between ranks"}));
  for (const std::string option :
       {"-pc_dbcoarse_smooth_steps 1", "-pc_dbcoarse_max_direct_size 5", "-pc_dbcoarse_last_resort 0",
        "-pc_composite_type multiplicative", "-dbcoarse_pc_type jacobi"})
    EXPECT_TRUE(mentions(setup_error(make_pc(problem.matrix, "-pc_type dbcombo " + (on_last_rank() ? option : ""))),
                         {option.starts_with("-pc_") ? option.substr(0, option.find(' ')) : "The coarse solver",
                          "differs between ranks"}));
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcoarse");
  check(PCDBCoarseSetInterpolation(pc, on_last_rank() ? problem.interpolation.get() : nullptr));
  EXPECT_TRUE(mentions(setup_error(pc), {"PCDBCoarseSetInterpolation() differs between ranks"}));
}

TEST(BadInput, ImplicitOperatorsAreRefusedWithoutAProduct)
{
  const auto problem = poisson({.cells = 3});
  Mat plain = problem.matrix;
  std::array<Handle<Mat>, 5> implicit;
  Handle<IS> all;
  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRange(plain, &first, &end));
  check(ISCreateStride(PETSC_COMM_WORLD, end - first, first, 1, all.out()));
  check(MatCreateSchurComplement(plain, plain, plain, plain, nullptr, implicit[0].out()));
  check(MatCreateComposite(PETSC_COMM_WORLD, 1, &plain, implicit[1].out()));
  check(MatCreateSubMatrixVirtual(plain, all, all, implicit[2].out()));
  check(MatCreateTranspose(implicit[0], implicit[3].out()));
  check(MatCreateNest(PETSC_COMM_WORLD, 1, nullptr, 1, nullptr, implicit[0].address(), implicit[4].out()));
  PetscLogDouble before = 0, after = 0;
  check(PetscGetFlops(&before));
  for (Mat matrix : implicit)
    for (const std::string type : {"dbpatch", "dbcoarse", "dbcombo"})
      EXPECT_TRUE(mentions(setup_error(make_pc(matrix, "-pc_type " + type)), {"is matrix-free", "selfp"})) << type;
  check(PetscGetFlops(&after));
  EXPECT_EQ(after, before);

  Handle<Mat> transpose;
  check(MatCreateTranspose(plain, transpose.out()));
  EXPECT_EQ(patch_count(make_pc(transpose)), 9) << "A wrapper of stored values is still read";
}

TEST(BadInput, MatricesOfTheWrongKindAreRefused)
{
  const auto problem = poisson({.cells = 3});
  const Handle<Mat> open = copy_of(problem.matrix);
  PetscInt first = 0;
  check(MatGetOwnershipRange(open, &first, nullptr));
  if (on_last_rank()) check(MatSetValue(open, first, first, 2, INSERT_VALUES));
  for (const std::string type : {"dbpatch", "dbcoarse", "dbcombo"}) {
    EXPECT_TRUE(mentions(setup_error(make_pc(problem.interpolation, "-pc_type " + type)), {"49 x 4", "square"}));
    EXPECT_TRUE(mentions(setup_error(make_pc(open, "-pc_type " + type)), {"not assembled", "MatAssemblyBegin"}));
  }
}

TEST(BadInput, ACoarseSpaceThatDoesNotFitIsRefused)
{
  const auto problem = poisson({.cells = 4}), other = poisson({.cells = 3});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
  check(PCDBCoarseSetOperator(pc, other.matrix));
  EXPECT_TRUE(mentions(setup_error(pc), {"without the interpolation", "PCDBCoarseSetInterpolation"}));
  check(PCDBCoarseSetInterpolation(pc, other.interpolation));
  EXPECT_TRUE(mentions(setup_error(pc), {"interpolation has", "one row for each unknown"}));
  check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
  EXPECT_TRUE(mentions(setup_error(pc), {"The coarse operator is", "PCDBCoarseSetOperator"}));
  check(PCDBCoarseSetOperator(pc, nullptr));
  EXPECT_EQ(setup_error(pc), "");

  Handle<Vec> mask;
  check(MatCreateVecs(problem.interpolation, mask.out(), nullptr));
  check(VecSet(mask, 1));
  check(VecSetValue(mask, 7, 0, INSERT_VALUES));
  check(VecAssemblyBegin(mask));
  check(VecAssemblyEnd(mask));
  check(MatDiagonalScale(problem.interpolation, nullptr, mask));
  check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
  EXPECT_TRUE(mentions(setup_error(pc), {"Column 7 of the interpolation is empty"}));
}

TEST(BadInput, TinyAndEmptyProblemsWork)
{
  for (const std::string options : {"-pc_type dbcombo", "-pc_dbpatch_sweep symmetric", "-pc_dbpatch_database_size 4",
                                    "-pc_dbpatch_database_type varmin -pc_dbpatch_database_size 4"}) {
    const Handle<Mat> nothing = sparse(Dense(std::size_t{0}));
    const Handle<PC> pc = make_pc(nothing, options);
    EXPECT_EQ(applied(pc, random_vector(nothing)), Values()) << options;
    EXPECT_EQ(entry_count(pc), 0) << options;
    for (const auto boundary : {models::Boundary::kept, models::Boundary::eliminated})
      for (const int degree : {2, 3}) {
        const auto cell = poisson({.cells = 1, .degree = degree, .boundary = boundary});
        EXPECT_LE(iterations(make_pc(cell.matrix, options), random_vector(cell.matrix)), 2) << options;
      }
  }
}

} // namespace dbpatch::test
