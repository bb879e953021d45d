// What the coarse space infers from a matrix: components, the constant and the cells, however they were assembled.
#include "matrix/matrix_rows.hpp"
#include "support/assembly.hpp"
#include "support/boxes.hpp"

namespace dbpatch::test
{
namespace
{

const std::string by_cg = "-ksp_type cg -ksp_norm_type unpreconditioned";

struct Solved {
  explicit Solved(Mat matrix, const std::string &options = "", const std::string &method = by_cg)
      : pc(make_pc(matrix, "-pc_type dbcombo " + options))
  {
    const Handle<Vec> rhs = random_vector(matrix);
    check(MatMult(matrix, random_vector(matrix, 2), rhs));
    count = iterations(pc, rhs, method);
    view = view_of(pc);
    EXPECT_FALSE(mentions(view, {"last resort"}));
    check(PCDBCoarseGetInterpolation(pc, &interpolation));
  }

  Handle<PC> pc;
  PetscInt count = 0;
  std::string view;
  Mat interpolation = nullptr;
};

/// The columns of the interpolation that reach more than one component.
int mixed_columns(const Box &box, Mat interpolation)
{
  Handle<Vec> coarse, fine;
  check(MatCreateVecs(interpolation, coarse.out(), fine.out()));
  std::vector<int> reached(gather(coarse.get()).size());
  for (int c = 0; c <= std::ranges::max(box.unknowns, {}, &Box::Unknown::component).component; ++c) {
    PetscInt row = 0;
    check(VecGetOwnershipRange(fine, &row, nullptr));
    for (PetscScalar &value : VecValues<PetscScalar>(fine)) value = box.unknowns[row++].component == c ? 1 : 0;
    check(MatMultTranspose(interpolation, fine, coarse));
    for (std::size_t j = 0; const PetscScalar sum : gather(coarse.get())) reached[j++] += sum != 0.0 ? 1 : 0;
  }
  return static_cast<int>(std::ranges::count_if(reached, [](int count) { return count > 1; }));
}

BoxSettings solid(const std::vector<int> &cells, Component component)
{
  return {.cells = cells, .components = std::vector(cells.size(), component), .solid = true};
}

/// A quarter more than the twin's.
PetscInt near(PetscInt count) { return count + count / 4; }

/// With a Dirichlet condition on every side.
BoxSettings hierarchical_cube()
{
  return {.cells = {6, 6, 6}, .components = {{3, Family::hierarchical}}, .fixed = [](const Point &x, int) {
            return std::ranges::any_of(x, [](double t) { return t == 0 || t == 6; });
          }};
}

} // namespace

TEST(Components, AreFoundInEveryNumberingAndWithEveryBoundary)
{
  for (BoxSettings settings : {solid({12, 12}, {3}), solid({4, 4, 4}, {2})})
    for (const auto fixed : {clamped, on_rollers}) {
      settings.fixed = fixed;
      BoxSettings tidy = settings;
      tidy.block = static_cast<PetscInt>(settings.cells.size());
      const PetscInt twin = Solved(Box(tidy).matrix).count;
      EXPECT_LE(twin, 30);
      for (const int form : {0, 1, 2, 3}) {
        settings.by_component = form % 2 == 1;
        settings.eliminate = form >= 2;
        const Box box(settings);
        const Solved run(box.matrix);
        SCOPED_TRACE(concat(box.dim, "D, rollers ", fixed == on_rollers, ", form ", form));
        EXPECT_TRUE(mentions(run.view, {concat("components: ", box.dim), "basis: nodal"}));
        EXPECT_EQ(mixed_columns(box, run.interpolation), 0);
        EXPECT_LE(run.count, near(twin));
      }
      settings.by_component = settings.eliminate = false;
    }
}

TEST(Components, MayDifferInDegreeAndInTheirCells)
{
  const PetscInt scalar = Solved(Box({.cells = {14, 14}, .components = {{3}}}).matrix).count;
  const PetscInt elastic = Solved(Box(solid({14, 14}, {3})).matrix).count;
  for (const bool by_component : {false, true})
    for (BoxSettings settings :
         std::vector<BoxSettings>{{.components = {{3}, {2}}, .coupling = 1e-3},
                                  {.components = {{2}, {4}, {1}}, .coupling = 1e-3},
                                  {.components = std::vector<Component>(7), .coupling = 1e-4},
                                  {.components = {{3}, {3}, {2}}, .solid = true, .coupling = 1e-3},
                                  {.components = {{3}, {3}, {2}}, .solid = true, .coupling = 1e-3, .one_way = true},
                                  {.components = {{3}, {3}, {2}}, .solid = true}}) {
      settings.cells = {14, 14};
      settings.by_component = by_component;
      const Box box(settings);
      const Solved run(box.matrix, "", settings.one_way ? "-ksp_pc_side right -ksp_gmres_restart 100" : by_cg);
      SCOPED_TRACE(concat(settings.components.size(), " components, coupling ", settings.coupling, ", one way ",
                          settings.one_way, ", by component ", by_component));
      EXPECT_TRUE(mentions(run.view, {concat("components: ", settings.components.size())}));
      EXPECT_EQ(mixed_columns(box, run.interpolation), 0);
      // Without hypre the coarse solver is GAMG, which loses more on a matrix that is not symmetric.
      const double factor = settings.one_way && !PetscDefined(HAVE_HYPRE) ? 2 : 1.5;
      EXPECT_LE(run.count, factor * (settings.solid ? elastic : scalar));
    }
}

TEST(Components, TheLayersOfASlabAreNone)
{
  const Solved slab(Box({.cells = {12, 12, 1}}).matrix);
  EXPECT_TRUE(mentions(slab.view, {"components: 1", "one cell thick"}));
  EXPECT_LE(slab.count, near(Solved(Box({.cells = {12, 12, 2}}).matrix).count));

  BoxSettings settings = solid({6, 6, 1}, {2});
  settings.by_component = true;
  const Box plate(settings);
  EXPECT_EQ(mixed_columns(plate, Solved(plate.matrix).interpolation), 0);
}

TEST(Components, AWrongBlockSizeIsOverruled)
{
  BoxSettings settings = solid({9, 9}, {3});
  settings.by_component = true;
  settings.block = 2;
  const Box box(settings);
  EXPECT_EQ(mixed_columns(box, Solved(box.matrix).interpolation), 0);
}

TEST(Constant, IsInTheCoarseSpaceOfEveryBasis)
{
  for (const auto &[family, name] : std::vector<std::pair<Family, std::string>>{{Family::lagrange, "nodal"},
                                                                                {Family::bernstein, "nodal"},
                                                                                {Family::hierarchical, "hierarchical"},
                                                                                {Family::legendre, "hierarchical"},
                                                                                {Family::scaled, "other"},
                                                                                {Family::hermite, "other"}})
    for (BoxSettings settings : {BoxSettings{{10, 10}, {{3, family}}}, solid({10, 10}, {3, family})}) {
      settings.fixed = loose;
      settings.mass = 1e-5;
      const Box box(settings);
      const Solved run(box.matrix);
      SCOPED_TRACE(concat("family ", static_cast<int>(family), ", solid ", settings.solid));
      EXPECT_TRUE(mentions(run.view, {"basis: " + name, concat("components: ", settings.components.size())}));

      // The error is weighed by the energy of each function, as a derivative has a unit of its own.
      Handle<Vec> ones, constant;
      check(MatCreateVecs(run.interpolation, ones.out(), constant.out()));
      check(VecSet(ones, 1));
      check(MatMult(run.interpolation, ones, constant));
      const Values found = gather(constant.get()), diagonal = gather(diagonal_of(box.matrix).get());
      PetscReal worst = 0;
      for (std::size_t i = 0; i < found.size(); ++i)
        worst = std::max(worst, std::abs((found[i] - box.unknowns[i].constant) * std::sqrt(diagonal[i])));
      EXPECT_LT(worst, 0.02);
    }
}

TEST(Constant, KeepsTheIterationsFromGrowingInEveryBasis)
{
  for (const Family family :
       {Family::bernstein, Family::hierarchical, Family::legendre, Family::scaled, Family::hermite})
    for (const bool drop_zeros : {false, true}) {
      if (drop_zeros && family == Family::hermite) continue; // Its rows are all alike, so it takes the last resort.
      const auto count = [&](int side) {
        return Solved(Box({.cells = {side, side}, .components = {{3, family}}, .drop_zeros = drop_zeros}).matrix).count;
      };
      const PetscInt coarse = count(14);
      SCOPED_TRACE(concat("family ", static_cast<int>(family), ", zeros dropped ", drop_zeros));
      EXPECT_LE(coarse, 38); // BoomerAMG takes at most 32.
      EXPECT_LE(count(28), coarse + 2);
    }
}

TEST(Constant, AMassTermOrAJumpDoesNotHideANodalBasis)
{
  const Simplices mesh(2, 12, 3);
  for (const Terms &terms :
       {Terms{.mass = 1e3}, Terms{.mass = -50},
        Terms{.rho = [](const Point &x) { return std::pow(10, 3 * std::sin(997 * x[0] + 577 * x[1])); },
        .mass = 1e2}}) {
    const Handle<PC> pc = make_pc(mesh.assemble(terms), "-pc_type dbcombo");
    check(PCSetUp(pc));
    EXPECT_TRUE(mentions(view_of(pc), {"basis: nodal", "cells: 288, from the pattern", "constrained rows: 37"}));
  }
}

TEST(Constant, SpikesStayBesideAMultiplier)
{
  const Box box(hierarchical_cube());
  const auto last = static_cast<PetscInt>(box.unknowns.size());
  const OwnedRows rows(box.matrix);
  Triplets bordered;
  std::vector<PetscInt> columns;
  Values values;
  for (PetscInt row = 0; row < rows.count; ++row) {
    rows.global_columns(row, columns);
    rows.global_values(row, values);
    for (std::size_t k = 0; k < columns.size(); ++k) bordered.add(rows.first + row, columns[k], values[k]);
    if (std::ranges::count(values, PetscScalar(0)) + 1 == std::ssize(values)) continue;
    bordered.add(rows.first + row, last, 0.01);
    bordered.add(last, rows.first + row, 0.01);
  }
  const Handle<Mat> matrix = bordered.assemble(last + 1, 1);
  const std::string options = "-pc_type dbcombo" + models::direct_coarse_solve;
  const Handle<PC> pc = make_pc(matrix, options);
  const Handle<PC> without_spikes = make_pc(matrix, options);
  Mat interpolation = nullptr;
  check(PCSetUp(pc));
  check(PCDBCoarseGetInterpolation(pc, &interpolation));
  check(PCDBCoarseSetInterpolation(without_spikes, interpolation));
  const PetscInt most = 9 * solve_for(without_spikes, random_vector(matrix)).iterations / 10;
  for (const bool transpose : {false, true})
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix), "", transpose), most));
  EXPECT_TRUE(mentions(view_of(pc), {"basis: hierarchical", "border of 1"}));
}

TEST(Constant, SpikesMakeASymmetricCorrectionThatSavesIterations)
{
  const Box box(hierarchical_cube());
  const Solved run(box.matrix);
  const Handle<PC> plain = make_pc(box.matrix, "-pc_type dbcombo");
  check(PCDBCoarseSetInterpolation(plain, run.interpolation));
  const Handle<Vec> x = random_vector(box.matrix), y = random_vector(box.matrix, 2), z = vector_like(x);
  check(MatMult(box.matrix, y, z));
  EXPECT_LT(run.count, 0.9 * iterations(plain, z, by_cg));

  PetscScalar forward = 0, backward = 0;
  check(PCApply(run.pc, x, z));
  check(VecTDot(z, y, &forward));
  check(PCApplyTranspose(run.pc, y, z));
  check(VecTDot(z, x, &backward));
  EXPECT_LT(std::abs(forward - backward), 1e-10 * std::abs(forward));
}

TEST(DroppedZeros, TheCellsOfABoxAreRecovered)
{
  for (BoxSettings settings : {BoxSettings{{9, 9}}, solid({8, 8}, {2}), solid({6, 6}, {3}), solid({4, 4, 4}, {2})})
    for (const bool by_component : {false, true}) {
      settings.fixed = loose;
      settings.mass = 0;
      settings.by_component = by_component;
      const Box whole(settings);
      const Handle<Mat> matrix = without(whole.matrix);
      check(MatShift(matrix, 1e-3));
      const Solved run(matrix);
      SCOPED_TRACE(concat(whole.dim, "D, degree ", settings.components[0].degree, ", by component ", by_component));
      EXPECT_EQ(as_sets(patches_of(run.pc)), as_sets(whole.cells));
      EXPECT_TRUE(mentions(run.view, {concat("cells: ", whole.cells.size(), ", recovered")}));
      EXPECT_EQ(mixed_columns(whole, run.interpolation), 0);
    }
}

TEST(DroppedZeros, TheCellsOfAnIrregularMeshAreRecovered)
{
  // On any triangle, a vertex has no coupling to the opposite edge at degree 2, or to the interior at degree 3.
  for (const int degree : {2, 3}) {
    const Handle<Mat> whole = Simplices(2, 12, degree).assemble({.fixed = nowhere}), matrix = without(whole);
    check(MatShift(whole, 1e-3));
    check(MatShift(matrix, 1e-3));
    const Solved run(matrix), twin(whole);
    const auto found = as_sets(patches_of(run.pc)), cells = as_sets(patches_of(twin.pc));
    EXPECT_GE(std::ranges::count_if(cells, [&](const auto &cell) { return std::ranges::count(found, cell) == 1; }),
              0.95 * 288);
    EXPECT_LE(found.size(), 1.05 * 288);
    EXPECT_LE(run.count, near(twin.count)) << degree;
  }
}

TEST(DroppedZeros, ACellThatLacksOneCouplingIsCompleted)
{
  for (const auto &[dim, degree, components] : {std::array{2, 2, 1}, {2, 4, 1}, {3, 2, 1}, {3, 3, 1}, {2, 3, 2}}) {
    const Ragged<PetscInt> cells = simplex_cells(dim, dim == 2 ? 6 : 3, degree, components);
    const Handle<Mat> whole = assemble_cells(cells);
    const auto cell = cells[cells.size() / 2];
    for (const PetscInt i : cell.subspan(1, 5)) {
      const PetscInt j = cell.front();
      const Handle<Mat> matrix =
          without(whole, [&](PetscInt row, PetscInt column) { return std::minmax(row, column) == std::minmax(i, j); });
      EXPECT_EQ(as_sets(patches_of(make_pc(matrix))), as_sets(cells)) << dim << "D, degree " << degree << ", " << i;
    }
  }
}

TEST(DroppedZeros, ComponentsThatWereEliminatedToo)
{
  BoxSettings settings = solid({12, 12}, {3});
  settings.fixed = on_rollers;
  const PetscInt twin = Solved(Box(settings).matrix).count;
  settings.drop_zeros = true;
  for (const bool eliminate : {false, true}) {
    settings.eliminate = eliminate;
    EXPECT_LE(Solved(Box(settings).matrix).count, near(twin)) << eliminate;
  }
}

TEST(RigidMotions, OrCoordinatesMakeABeamEasy)
{
  for (const bool by_component : {false, true}) {
    BoxSettings settings = solid({96, 3}, {2});
    settings.by_component = by_component;
    const Box box(settings), known(settings);
    known.give_rigid_motions();
    const PetscInt direct = Solved(known.matrix, models::direct_coarse_solve).count;
    const Handle<Vec> rhs = random_vector(box.matrix);
    check(MatMult(box.matrix, random_vector(box.matrix, 2), rhs));
    const Handle<PC> pc = make_pc(box.matrix, "-pc_type dbcombo");
    EXPECT_GT(iterations(pc, rhs, by_cg), 2 * direct);

    std::vector<PetscReal> points = box.coordinates();
    check(PCSetCoordinates(pc, 2, static_cast<PetscInt>(points.size() / 2), points.data()));
    EXPECT_LE(iterations(pc, rhs, by_cg), 1.6 * direct);
    EXPECT_TRUE(mentions(view_of(pc), {"GAMG with the rigid motions"}));
    EXPECT_LE(Solved(known.matrix).count, 1.6 * direct);
    EXPECT_TRUE(
        mentions(Solved(known.matrix, "-dbcoarse_pc_gamg_threshold 0.01").view, {"GAMG with the rigid motions"}));
#if defined(PETSC_HAVE_HYPRE)
    EXPECT_TRUE(mentions(Solved(known.matrix, "-dbcoarse_pc_hypre_boomeramg_P_max 3").view, {"solver: BoomerAMG"}));
#endif
  }
}

TEST(RigidMotions, AreNotMadeForComponentsThatAreNotCoupled)
{
  const Box box({.cells = {8, 8}, .components = {{2}, {2}}, .coupling = 1e-4});
  const Handle<PC> pc = make_pc(box.matrix, "-pc_type dbcombo");
  std::vector<PetscReal> points = box.coordinates();
  check(PCSetCoordinates(pc, 2, static_cast<PetscInt>(points.size() / 2), points.data()));
  check(PCSetUp(pc));
  EXPECT_FALSE(mentions(view_of(pc), {"rigid motions"}));
}

TEST(RigidMotions, AreNotMadeForFieldsThatReactStrongly)
{
  const Box box({.cells = {8, 8}, .components = {{2}, {2}}, .mass = 10, .coupling = 9});
  const Handle<PC> pc = make_pc(box.matrix, "-pc_type dbcombo");
  std::vector<PetscReal> points = box.coordinates();
  check(PCSetCoordinates(pc, 2, static_cast<PetscInt>(points.size() / 2), points.data()));
  check(PCSetUp(pc));
  EXPECT_FALSE(mentions(view_of(pc), {"rigid motions"}));
}

TEST(CoarseBlocks, FillingTheirHolesChangesNoResult)
{
  BoxSettings settings = solid({6, 5}, {3});
  settings.fixed = on_rollers;
  settings.eliminate = true;
  const Box box(settings);
  box.give_rigid_motions();
  const Handle<Vec> x = random_vector(box.matrix);
  const Solved filled(box.matrix, "-dbcoarse_ksp_type cg -dbcoarse_ksp_rtol 1e-13");
  EXPECT_LT(difference(applied(filled.pc, x), applied(Solved(box.matrix, models::direct_coarse_solve).pc, x)), 1e-9);

  KSP solver = nullptr;
  Mat seen = nullptr, given = nullptr;
  PetscInt block = 0, rows = 0, columns = 0;
  check(PCDBCoarseGetKSP(filled.pc, &solver));
  check(KSPGetOperators(solver, &seen, nullptr));
  check(MatGetBlockSize(seen, &block));
  EXPECT_EQ(block, 2);
  check(PCDBCoarseGetOperator(filled.pc, &given));
  check(MatGetSize(given, &rows, nullptr));
  check(MatGetSize(filled.interpolation, nullptr, &columns));
  EXPECT_EQ(rows, columns);
  EXPECT_EQ(setup_error([&] {
              Handle<PC> other = make_pc(box.matrix, "-pc_type dbcombo");
              check(PCDBCoarseSetInterpolation(other, filled.interpolation));
              return other;
            }()),
            "");
}

TEST(UsersPatches, DoNotChangeTheCoarseSpace)
{
  const Box box({.cells = {6, 6}, .components = {{3}}});
  Ragged<PetscInt> stars;
  for (int vertex = 0; vertex < 49; stars.close(), ++vertex)
    for (PetscInt i = 0; i < std::ssize(box.unknowns); ++i)
      if (const std::div_t at = std::div(vertex, 7);
          std::abs(box.unknowns[i].x[0] - at.quot) < 0.9 && std::abs(box.unknowns[i].x[1] - at.rem) < 0.9)
        stars.data.push_back(i);
  const Values expected = gather(Solved(box.matrix).interpolation);
  for (const std::string options : {"", "-pc_dbpatch_patch_size 28"}) {
    const Handle<PC> pc = make_pc(box.matrix, "-pc_type dbcombo " + options);
    if (options.empty()) deal_patches(pc, stars);
    Mat interpolation = nullptr;
    check(PCSetUp(pc));
    check(PCDBCoarseGetInterpolation(pc, &interpolation));
    EXPECT_EQ(gather(interpolation), expected) << options;
  }
}

} // namespace dbpatch::test
