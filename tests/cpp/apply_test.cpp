#include "support/problems.hpp"

namespace dbpatch::test
{

TEST(Apply, EqualsTheDenseFormulaOnPoisson)
{
  for (const auto &[dim, cells, degree] : {std::array{2, 7, 3}, {3, 3, 2}}) {
    const auto problem = poisson({.dim = dim,
                                  .cells = cells,
                                  .degree = degree,
                                  .rho = models::materials,
                                  .boundary = models::Boundary::rows_only});
    const Dense a(problem.matrix.get());
    const Handle<Vec> x = random_vector(problem.matrix);
    for (const std::string weights : {"symmetric", "left", "none"}) {
      Values expected = additive_formula(a, gather(problem.patches), gather(x.get()), weights);
      for (PetscScalar &value : expected) value *= 0.7;
      for (const std::string database :
           {"-pc_dbpatch_database_type none", "-pc_dbpatch_tol 1e-11", "-pc_dbpatch_tol 1e-11 -pc_dbpatch_kernel blas",
            "-pc_dbpatch_tol 1e-11 -pc_dbpatch_scale 0 -pc_dbpatch_align 0 -pc_dbpatch_metric l1"})
        EXPECT_LT(
            difference(applied(make_pc(problem.matrix,
                                       concat(database, " -pc_dbpatch_damping 0.7 -pc_dbpatch_weights ", weights)),
                               x),
                       expected),
            1e-10)
            << dim << "D " << weights << ' ' << database;
    }
  }
}

TEST(Apply, EqualsTheDenseFormulaForRandomPatchesAndPartitions)
{
  for (unsigned seed = 0; seed < 40; ++seed) {
    const RandomProblem problem(seed, false);
    const std::string weights = std::array{"symmetric", "left", "none"}[seed % 3];
    const Handle<PC> pc = make_pc(problem.matrix, "-pc_dbpatch_database_type none -pc_dbpatch_weights " + weights);
    deal_patches(pc, problem.patches);
    const Handle<Vec> x = random_vector(problem.matrix, seed);
    EXPECT_LT(difference(applied(pc, x),
                         additive_formula(Dense(problem.matrix.get()), problem.patches, gather(x.get()), weights)),
              1e-12)
        << seed;
  }
}

TEST(Apply, EqualsPCASMOnALargerProblem)
{
  const auto problem = poisson({.cells = 40, .degree = 3, .rho = models::materials});
  const std::string options = "-pc_type asm -pc_asm_type basic -pc_asm_overlap 0 -sub_pc_type lu";
  const Handle<PC> stock = make_pc(problem.matrix, options);
  std::vector<Handle<IS>> cells(problem.patches.size());
  for (std::size_t k = 0; k < cells.size(); ++k)
    check(ISCreateGeneral(PETSC_COMM_SELF, 16, problem.patches[k].data(), PETSC_COPY_VALUES, cells[k].out()));
  std::vector<IS> list(cells.begin(), cells.end());
  check(PCASMSetLocalSubdomains(stock, static_cast<PetscInt>(list.size()), list.data(), nullptr));
  const ScopedOptions scope(options);
  const Handle<Vec> x = random_vector(problem.matrix);
  EXPECT_LT(difference(applied(make_pc(problem.matrix, "-pc_dbpatch_tol 1e-11 -pc_dbpatch_weights none"), x),
                       applied(stock, x)),
            1e-10);
}

TEST(Apply, EntriesThatInterleaveOverALongDistanceAreStillRight)
{
  const auto problem = poisson({.cells = 170, .degree = 2, .rho = models::materials});
  const Handle<Vec> x = random_vector(problem.matrix);
  EXPECT_LT(difference(applied(make_pc(problem.matrix, "-pc_dbpatch_tol 1e-11 -pc_dbpatch_align 0"), x),
                       applied(make_pc(problem.matrix, "-pc_dbpatch_database_type none -pc_dbpatch_kernel blas"), x)),
            1e-10);
}

TEST(Apply, FoldingASymmetricEntryChangesNothingButTheFlops)
{
  for (const models::PoissonSettings &settings :
       {models::PoissonSettings{2, 20, 3},
        {.cells = 20, .degree = 4, .shuffle = 1},
        {.dim = 3, .cells = 9, .degree = 2, .boundary = models::Boundary::rows_only}}) {
    const auto problem = poisson(settings);
    const Handle<Vec> x = random_vector(problem.matrix);
    const Handle<PC> pc = make_pc(problem.matrix, "-pc_dbpatch_tol 1e-11"),
                     plain = make_pc(problem.matrix, "-pc_dbpatch_database_type none");
    for (const bool transpose : {false, true})
      EXPECT_LT(difference(applied(pc, x, transpose), applied(plain, x, transpose)), 1e-11);
    EXPECT_LT(difference(applied(make_pc(problem.matrix, "-pc_dbpatch_tol 1e-11 -pc_dbpatch_precision single"), x),
                         applied(pc, x)),
              1e-6);
    if (view_of(pc).find("kernel: BLAS") == std::string::npos && settings.shuffle == 0) {
      EXPECT_LT(flops_of_apply(pc), 0.9 * flops_of_apply(plain));
    }
  }
}

TEST(Apply, TheTransposeIsTheAdjoint)
{
  for (unsigned seed = 0; seed < 18; ++seed) {
    const RandomProblem problem(seed, false);
    const Handle<PC> pc =
        make_pc(problem.matrix,
                concat("-pc_dbpatch_tol 0.6 -pc_dbpatch_weights left -pc_dbpatch_damping 0.8 -pc_dbpatch_sweep ",
                       std::array{"additive", "multiplicative", "symmetric"}[seed % 3]));
    deal_patches(pc, problem.patches);
    const Handle<Vec> x = random_vector(problem.matrix, seed);
    EXPECT_LT(difference(applied(pc, x, true), Dense(pc.get()).transposed() * gather(x.get())), 1e-12) << seed;
  }
}

TEST(Apply, SymmetricWeightsGiveASymmetricPositiveOperator)
{
  for (unsigned seed = 0; seed < 18; ++seed) {
    const RandomProblem problem(seed, true);
    const Handle<PC> pc =
        make_pc(problem.matrix, std::array{"-pc_dbpatch_tol 0.5", "-pc_dbpatch_sweep symmetric"}[seed % 2]);
    deal_patches(pc, problem.patches);
    const Dense m(pc.get());
    EXPECT_LT(difference(m.values, m.transposed().values), 1e-13) << seed;
    EXPECT_GT(m.eigenvalues().front(), 0) << seed;
  }
}

TEST(Apply, ManyColumnsAtOnceEqualOneAtATime)
{
  const auto problem =
      poisson({.cells = 7, .degree = 3, .rho = models::materials, .boundary = models::Boundary::rows_only});
  PetscInt rows = 0;
  check(MatGetLocalSize(problem.matrix, &rows, nullptr));
  for (const std::string options :
       {"", "-pc_dbpatch_database_type none -pc_dbpatch_precision single", "-pc_dbpatch_kernel blas",
        "-pc_type dbcombo", "-pc_dbpatch_sweep symmetric", "-pc_type dbcombo -pc_composite_type multiplicative"}) {
    const Handle<PC> pc = make_pc(problem.matrix, options);
    for (const PetscInt count : {2, 17, 1}) {
      Handle<Mat> x, y;
      check(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, count, nullptr, x.out()));
      check(MatSetRandom(x, nullptr));
      check(MatDuplicate(x, MAT_COPY_VALUES, y.out()));
      check(PCMatApply(pc, x, y));
      const Handle<Vec> column = random_vector(problem.matrix);
      for (PetscInt c = 0; c < count; ++c) {
        check(MatGetColumnVector(x, column, c));
        const Values expected = applied(pc, column);
        check(MatGetColumnVector(y, column, c));
        EXPECT_LT(difference(gather(column.get()), expected), 1e-13) << options << ", column " << c << " of " << count;
      }
    }
  }
}

TEST(Apply, SinglePrecisionIsKeptOnlyWhereTheConditionAllows)
{
  Dense a(8);
  for (std::size_t i = 0; i < a.n; ++i) a(i, i) = 1;
  for (std::size_t i = 0; i < a.n; i += 2)
    a(i, i + 1) = a(i + 1, i) = i == 2 ? 1 - 1e-9 : 0.1 * static_cast<double>(i + 1);
  const Handle<Mat> matrix = sparse(a);
  const Handle<PC> pc = make_pc(matrix, "-pc_dbpatch_database_type none -pc_dbpatch_precision single");
  deal_patches(pc, {{0, 1, 2, 3, 4, 5, 6, 7}, {0, 2, 4, 6, 8}});
  const Dense product = Dense(pc.get()) * a;
  for (std::size_t i = 0; i < a.n; ++i) EXPECT_NEAR(PetscRealPart(product(i, i)), 1, 1e-6);
  EXPECT_TRUE(mentions(view_of(pc), {"4, of which 3 in single precision"}));

  const auto problem = poisson({.cells = 12, .degree = 5, .rho = models::noise});
  PetscLogDouble full = 0, half = 0;
  check(PCDBPatchGetMemoryUsage(make_pc(problem.matrix, "-pc_dbpatch_database_type none"), &full));
  check(PCDBPatchGetMemoryUsage(make_pc(problem.matrix, "-pc_dbpatch_database_type none -pc_dbpatch_precision single"),
                                &half));
  EXPECT_LT(half, 0.62 * full);
}

TEST(Apply, AllocatesNothing)
{
  const auto problem = poisson({.cells = 8, .degree = 3, .rho = models::materials});
  for (const std::string options :
       {"", "-pc_dbpatch_precision single -pc_dbpatch_kernel blas", "-pc_dbpatch_sweep symmetric"}) {
    const Handle<PC> pc = make_pc(problem.matrix, options);
    check(PCApply(pc, problem.rhs, problem.exact)); // The star forest makes its buffers at its first use.
    PetscLogDouble before = 0, peak = 0;
    const std::size_t count = allocation_count();
    check(PetscMallocGetCurrentUsage(&before));
    check(PetscMallocPushMaximumUsage(0));
    check(PCApply(pc, problem.rhs, problem.exact));
    check(PCApplyTranspose(pc, problem.rhs, problem.exact));
    check(PetscMallocPopMaximumUsage(0, &peak));
    EXPECT_EQ(allocation_count(), count) << options;
    EXPECT_EQ(peak, before) << options;
  }
}

TEST(Sweep, OnOneRankItIsGaussSeidelOverColours)
{
  // A chain of cells takes three colours in turn, because the matrix couples every cell to the next but one.
  Ragged<PetscInt> cells;
  for (PetscInt k = 0; k < 10; ++k) cells.push_back(std::array{2 * k, 2 * k + 1, 2 * k + 2});
  Dense a(assemble_cells(cells).get());
  for (std::size_t i = 0; i + 1 < a.n; ++i) a(i, i + 1) *= 0.5;
  const Handle<Mat> matrix = sparse(a);
  const Handle<Vec> x = random_vector(matrix);
  const Values b = gather(x.get());
  Values y(a.n);
  const auto relax = [&](std::size_t colour) {
    for (std::size_t k = colour; k < cells.size(); k += 3) {
      const Values product = a * y;
      Values residual;
      for (const PetscInt i : cells[k]) residual.push_back(b[i] - product[i]);
      residual = a.block(cells[k]).inverse() * residual;
      for (std::size_t i = 0; i < residual.size(); ++i) y[cells[k][i]] += 0.9 * residual[i];
    }
  };
  for (const auto &[sweep, colours] : {std::pair("multiplicative", std::array{0, 1, 2}), {"symmetric", {2, 1, 0}}}) {
    std::ranges::for_each(colours, relax);
    const Handle<PC> pc =
        make_pc(matrix, concat("-pc_dbpatch_tol 1e-11 -pc_dbpatch_damping 0.9 -pc_dbpatch_sweep ", sweep));
    models::set_patches(pc, rank_of(PETSC_COMM_WORLD) == 0 ? cells : Ragged<PetscInt>());
    EXPECT_LT(difference(applied(pc, x), y), 1e-12) << sweep;
  }
}

TEST(Sweep, TakesFewerIterationsThanTheAdditiveSmoother)
{
  const auto problem = poisson({.cells = 18, .degree = 3, .rho = models::smooth});
  const PetscInt additive =
      iterations(make_pc(problem.matrix, "-pc_dbpatch_database_type greedy"), problem.rhs, "-ksp_type cg");
  EXPECT_LT(iterations(make_pc(problem.matrix, "-pc_dbpatch_sweep symmetric"), problem.rhs, "-ksp_type cg"),
            0.85 * additive);
}

TEST(Sweep, PatchesThatAllShareAnUnknownAreTakenInTurn)
{
  Ragged<PetscInt> spokes;
  for (PetscInt k = 1; k <= 300; ++k) spokes.push_back(std::array<PetscInt, 2>{0, k});
  const Handle<Mat> matrix = assemble_cells(spokes);
  const Handle<PC> pc = make_pc(matrix, "-pc_dbpatch_sweep multiplicative");
  models::set_patches(pc, rank_of(PETSC_COMM_WORLD) == 0 ? spokes : Ragged<PetscInt>());
  const Handle<Vec> x = random_vector(matrix);
  const Values product = Dense(matrix.get()) * applied(pc, x), b = gather(x.get());
  for (const std::size_t i : {0, 300})
    EXPECT_LT(std::abs(product[i] - b[i]), 1e-11) << "The last patch leaves no residual";
}

} // namespace dbpatch::test
