#include "support/problems.hpp"

namespace dbpatch::test
{

namespace
{

/// The option and the Set function both give what the Get function returns, on a dbpatch and on a dbcombo.
template <class Value>
void expect_setting(const std::string &option, std::type_identity_t<Value> value, PetscErrorCode (*set)(PC, Value),
                    PetscErrorCode (*get)(PC, Value *))
{
  const Handle<Mat> matrix = sparse(Dense(1));
  for (const std::string type : {"-pc_type dbpatch ", "-pc_type dbcombo "}) {
    if (option.starts_with("-pc_dbcoarse") && type.ends_with("dbpatch ")) continue;
    Value found{};
    const Handle<PC> pc = make_pc(matrix, type);
    check(get(pc, &found));
    EXPECT_NE(found, value) << option;
    check(set(pc, value));
    check(get(pc, &found));
    EXPECT_EQ(found, value) << option;
    found = {};
    check(get(make_pc(matrix, type + option), &found));
    EXPECT_EQ(found, value) << option;
  }
}

PetscErrorCode copy_block(PC, PetscInt, PetscInt size, const PetscInt dofs[], PetscScalar values[], void *context)
{
  std::ranges::copy(static_cast<const Dense *>(context)->block({dofs, static_cast<std::size_t>(size)}).values, values);
  return PETSC_SUCCESS;
}

Handle<Mat> as_shell(Mat matrix)
{
  Handle<Mat> shell;
  check(MatConvert(matrix, MATSHELL, MAT_INITIAL_MATRIX, shell.out()));
  return shell;
}

} // namespace

#define EXPECT_SETTING(Name, option, value)                                                                            \
  expect_setting("-pc_dbpatch_" option, value, PCDBPatchSet##Name, PCDBPatchGet##Name)

TEST(Interface, EveryOptionHasItsFunctions)
{
  EXPECT_SETTING(ConstructType, "construct_type vanka", PC_DBPATCH_CONSTRUCT_VANKA);
  EXPECT_SETTING(ConstructDim, "construct_dim 1", 1);
  EXPECT_SETTING(ConstructCodim, "construct_codim 2", 2);
  EXPECT_SETTING(DatabaseType, "database_type varmin", PC_DBPATCH_DATABASE_VARMIN);
  EXPECT_SETTING(Metric, "metric l1", PC_DBPATCH_METRIC_L1);
  EXPECT_SETTING(Tolerance, "tol 0.5", 0.5);
  EXPECT_SETTING(Match, "match first", PC_DBPATCH_MATCH_FIRST);
  EXPECT_SETTING(DatabaseSize, "database_size 7", 7);
  EXPECT_SETTING(Bootstrap, "bootstrap", PETSC_TRUE);
  EXPECT_SETTING(Seed, "seed 8", 8);
  EXPECT_SETTING(MaxIterations, "max_it 9", 9);
  EXPECT_SETTING(BatchSize, "batch_size 10", 10);
  EXPECT_SETTING(Scale, "scale 0", PETSC_FALSE);
  EXPECT_SETTING(Align, "align 0", PETSC_FALSE);
  EXPECT_SETTING(Reuse, "reuse 0", PETSC_FALSE);
  EXPECT_SETTING(CompressOperator, "compress_operator", PETSC_TRUE);
  EXPECT_SETTING(Pseudoinverse, "pseudoinverse", PETSC_TRUE);
  EXPECT_SETTING(Monitor, "monitor", PETSC_TRUE);
  EXPECT_SETTING(MaxPatchSize, "max_patch_size 11", 11);
  EXPECT_SETTING(MaxMemory, "max_memory 12", 12);
  EXPECT_SETTING(ExchangeMemory, "exchange_memory 13", 13);
  EXPECT_SETTING(Weights, "weights left", PC_DBPATCH_WEIGHTS_LEFT);
  EXPECT_SETTING(Sweep, "sweep symmetric", PC_DBPATCH_SWEEP_SYMMETRIC);
  EXPECT_SETTING(Damping, "damping 0.5", 0.5);
  EXPECT_SETTING(AutoDamping, "auto_damping", PETSC_TRUE);
  EXPECT_SETTING(Precision, "precision single", PC_DBPATCH_PRECISION_SINGLE);
  EXPECT_SETTING(Kernel, "kernel blas", PC_DBPATCH_KERNEL_BLAS);
  EXPECT_SETTING(Beta, "beta 2", 2);
  expect_setting("-pc_dbcoarse_smooth_steps 3", 3, PCDBCoarseSetSmoothSteps, PCDBCoarseGetSmoothSteps);
  expect_setting("-pc_dbcoarse_max_direct_size 7", 7, PCDBCoarseSetMaxDirectSize, PCDBCoarseGetMaxDirectSize);

  const Handle<PC> pc = make_pc(sparse(Dense(1)), "-pc_dbpatch_patch_size 4,9 -pc_dbpatch_exclude_subspaces 1,2");
  for (const auto &[set, get, given] :
       {std::tuple(&PCDBPatchSetPatchSize, &PCDBPatchGetPatchSize, std::vector<PetscInt>{4, 9}),
        {PCDBPatchSetExcludeSubspaces, PCDBPatchGetExcludeSubspaces, {1, 2}}}) {
    PetscInt count = 0;
    const PetscInt *values = nullptr;
    check(get(pc, &count, &values));
    EXPECT_EQ(std::vector(values, values + count), given);
    check(set(pc, 1, &given[1]));
    check(get(pc, &count, &values));
    EXPECT_EQ(std::vector(values, values + count), std::vector{given[1]});
  }
}

TEST(Interface, AnotherTypeIgnoresSetAndRefusesGet)
{
  const Handle<PC> pc = make_pc(sparse(Dense(1)), "-pc_type jacobi");
  EXPECT_EQ(error_of([&] { return PCDBPatchSetTolerance(pc, 0.1); }), "");
  EXPECT_EQ(error_of([&] { return PCDBCoarseSetInterpolation(pc, nullptr); }), "");
  EXPECT_TRUE(
      mentions(error_of([&] { return PCDBPatchGetCounts(pc, nullptr, nullptr); }), {"type jacobi", "PCSetType"}));
  EXPECT_TRUE(mentions(error_of([&] { return PCDBPatchSetTolerance(nullptr, 0.1); }), {"NULL"}));
}

TEST(Interface, RegistersUnderAnyName)
{
  const auto problem = poisson({.cells = 4});
  check(PCRegister("mine", PCCreate_DBPatch));
  for (const std::string type : {"mine", "pcdbpatch"})
    EXPECT_EQ(patch_count(make_pc(problem.matrix, "-pc_type " + type)), 16);
}

TEST(Interface, APrefixReachesBothPartsAndRereadingChangesNothing)
{
  const auto problem = poisson({.cells = 4});
  const ScopedOptions scope("-outer_pc_type dbcombo -outer_pc_dbpatch_database_type none -outer_dbcoarse_pc_type "
                            "jacobi -pc_dbpatch_damping 9");
  Handle<PC> pc;
  PetscInt parts = 0;
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetOptionsPrefix(pc, "outer_"));
  check(PCSetOperators(pc, problem.matrix, problem.matrix));
  for (int i = 0; i < 2; ++i) check(PCSetFromOptions(pc));
  check(PCCompositeGetNumberPC(pc, &parts));
  EXPECT_EQ(parts, 2);
  EXPECT_EQ(entry_count(pc), 16);
  EXPECT_TRUE(mentions(view_of(pc), {"(outer_dbcoarse_)", "type: jacobi", "damping 1\n"}));
  check(PCSetType(pc, PCJACOBI));
  EXPECT_EQ(setup_error(pc), "");
}

TEST(Interface, ASettingTakesEffectAtTheNextApply)
{
  const auto problem = poisson({.cells = 6, .rho = models::smooth});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
  check(PCSetUp(pc));
  check(PCDBPatchSetDatabaseType(pc, PC_DBPATCH_DATABASE_NONE));
  check(PCDBPatchSetWeights(pc, PC_DBPATCH_WEIGHTS_LEFT));
  EXPECT_LT(difference(applied(pc, problem.rhs),
                       applied(make_pc(problem.matrix,
                                       "-pc_type dbcombo -pc_dbpatch_database_type none -pc_dbpatch_weights left"),
                               problem.rhs)),
            1e-13);
}

TEST(Interface, AFunctionBeforeEachSetupMaySetWhatThatSetupUses)
{
  const auto problem = poisson({.cells = 6});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
  const auto one_more_entry = [](PC self, void *calls) {
    return PCDBPatchSetDatabaseSize(self, ++*static_cast<int *>(calls));
  };
  int calls = 0;
  check(PCDBPatchSetPreSetUp(pc, one_more_entry, &calls));
  for (int setup = 1; setup <= 2; ++setup, check(MatScale(problem.matrix, 2))) {
    EXPECT_LT(iterations(pc, problem.rhs), 60);
    EXPECT_TRUE(mentions(view_of(pc), {"database: greedy"}));
    EXPECT_LE(entry_count(pc), setup);
    EXPECT_EQ(calls, setup);
  }
  check(PCDBPatchSetPreSetUp(
      pc, [](PC self, void *) { return PCDBPatchSetDamping(self, -1); }, nullptr));
  EXPECT_TRUE(mentions(setup_error(pc), {"-pc_dbpatch_damping"}));
  check(PCReset(pc));
  check(PCSetOperators(pc, problem.matrix, problem.matrix));
  EXPECT_EQ(setup_error(pc), "");
}

TEST(Interface, TheViewShowsWhatWasBuilt)
{
  const auto problem = poisson({.cells = 6, .degree = 2, .boundary = models::Boundary::eliminated});
  const Handle<PC> pc = make_pc(problem.matrix);
  EXPECT_TRUE(mentions(view_of(pc), {"not set up"}));
  PetscLogDouble held = 0, uncompressed = 0;
  check(PCDBPatchGetMemoryUsage(pc, &held));
  check(PCDBPatchGetUncompressedMemory(pc, &uncompressed));
  EXPECT_EQ(uncompressed, sizeof(PetscScalar) * (4 * 16 + 16 * 36 + 16 * 81));
  EXPECT_TRUE(
      mentions(view_of(pc),
               {"patches: 36 (rows), sizes 4 (4), 6 (16), 9 (16)", "sharing: copies", "entries: 3 at tolerance 1e-07",
                concat("bytes: ", std::llround(held), " held, ", std::llround(uncompressed), " uncompressed")}));
}

TEST(Interface, AnApplyLogsItsFlops)
{
  const auto problem = poisson({.cells = 6, .degree = 3});
  const Handle<PC> pc = make_pc(problem.matrix);
  const double products = PETSC_FLOPS_PER_OP * 36 * 2 * 16 * 16;
  EXPECT_NEAR(flops_of_apply(pc), 1.05 * products, 0.05 * products);
}

TEST(MatrixFree, ACallbackGivesTheAssembledPreconditioner)
{
  const auto problem = poisson({.cells = 5, .degree = 3, .rho = models::smooth, .shuffle = 3});
  Dense a(problem.matrix.get());
  Handle<Mat> linear;
  check(MatPtAP(problem.matrix, problem.interpolation, MAT_INITIAL_MATRIX, PETSC_DEFAULT, linear.out()));
  Ragged<PetscInt> some = gather(problem.patches);
  some.offsets.pop_back(); // Leaves some unknowns in no patch.
  some.data.resize(some.offsets.back());
  std::vector<Values> results;
  for (const bool shell : {false, true}) {
    const Handle<PC> pc =
        make_pc(shell ? as_shell(problem.matrix) : problem.matrix, "-pc_type dbcombo" + models::direct_coarse_solve);
    deal_patches(pc, some);
    check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
    if (shell) {
      EXPECT_TRUE(mentions(setup_error(pc), {"matrix-free", "PCDBPatchSetComputeMatrix"}));
      check(PCDBPatchSetComputeMatrix(pc, copy_block, &a));
      EXPECT_TRUE(mentions(setup_error(pc), {"matrix-free", "PCDBCoarseSetOperator"}));
      check(PCDBCoarseSetOperator(pc, linear));
    }
    results.push_back(applied(pc, problem.rhs));
  }
  EXPECT_LT(difference(results[1], results[0]), 1e-12);
}

TEST(MatrixFree, ACallbackGivesTheSameMeansAndConstrainedUnknowns)
{
  const auto problem = poisson({.cells = 12,
                                .rho = [](const models::Point &x) { return 3 + std::sin(70 * x[0] * x[1]); },
                                .boundary = models::Boundary::rows_only,
                                .shuffle = 1});
  Dense a(problem.matrix.get());
  const Handle<PC> assembled = make_pc(problem.matrix), free = make_pc(as_shell(problem.matrix));
  for (PC pc : {assembled.get(), free.get()}) models::set_patches(pc, problem.patches);
  check(PCDBPatchSetComputeMatrix(free, copy_block, &a));
  const Handle<Vec> x = random_vector(problem.matrix);
  EXPECT_LT(difference(applied(free, x), applied(assembled, x)), 1e-6);
  EXPECT_TRUE(mentions(view_of(free), {" means for ", "solved by their diagonal: 96"}));
}

TEST(MatrixFree, ACallbackThatFailsOnOneRankFailsAll)
{
  const auto problem = poisson({.cells = 4});
  Dense a(problem.matrix.get());
  const Handle<PC> pc = make_pc(as_shell(problem.matrix));
  check(PCDBPatchSetComputeMatrix(pc, copy_block, &a));
  EXPECT_TRUE(mentions(setup_error(pc), {"needs the user's patches"}));
  models::set_patches(pc, problem.patches);
  const auto failing = [](PC self, PetscInt patch, PetscInt size, const PetscInt dofs[], PetscScalar values[],
                          void *context) -> PetscErrorCode {
    if (patch == 1 && rank_of(PETSC_COMM_WORLD) + 1 == size_of(PETSC_COMM_WORLD)) return PETSC_ERR_USER;
    return copy_block(self, patch, size, dofs, values, context);
  };
  check(PCDBPatchSetComputeMatrix(pc, failing, &a));
  for (const PetscBool scale : {PETSC_TRUE, PETSC_FALSE}) {
    check(PCDBPatchSetScale(pc, scale));
    EXPECT_TRUE(mentions(setup_error(pc), {"callback", "returned error 83 for patch 1"}));
  }
  check(PCDBPatchSetComputeMatrix(pc, copy_block, &a));
  EXPECT_EQ(patch_count(pc), 16);
  check(PCDBPatchSetSweep(pc, PC_DBPATCH_SWEEP_SYMMETRIC));
  EXPECT_TRUE(mentions(setup_error(pc), {"-pc_dbpatch_sweep additive"}));
}

} // namespace dbpatch::test
