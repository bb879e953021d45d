// -pc_dbpatch_warn
#include "support/broken.hpp"

#include <cstdio>

namespace dbpatch::test
{
namespace
{

Handle<PC> talkative(Mat matrix, const std::string &options = "")
{
  return make_pc(matrix, "-pc_type dbcombo -pc_dbpatch_warn 1 " + options);
}

/// What all the ranks write to PETSc's stderr meanwhile.
std::string stderr_of(const std::function<void()> &work)
{
  FILE *file = std::tmpfile(), *usual = std::exchange(PETSC_STDERR, file);
  const Finally restore([&] { return std::fclose(std::exchange(PETSC_STDERR, usual)); });
  work();
  return text_of(file);
}

/// What two setups and solves print.
std::string warnings_of(PC pc, Vec solution = nullptr, const std::string &options = "")
{
  Mat matrix = nullptr;
  check(PCGetOperators(pc, nullptr, &matrix));
  return stderr_of([&] {
    for (int setup = 0; setup < 2; ++setup, check(MatScale(matrix, 2)))
      EXPECT_GT(solve_for(pc, solution ? solution : random_vector(matrix).get(), options).reason, 0);
  });
}

testing::AssertionResult is_one_line(const std::string &text, std::initializer_list<std::string> words)
{
  if (std::ranges::count(text, '\n') != 1) return testing::AssertionFailure() << "Not one line: \"" << text << '"';
  return mentions(text, words);
}

const BoxSettings beam{.cells = {12, 3}, .components = {{2}, {2}}, .solid = true};

/// A value for each component.
Handle<Vec> by_component(const Box &box, const std::vector<double> &values)
{
  Handle<Vec> vector = random_vector(box.matrix);
  PetscInt row = 0;
  check(VecGetOwnershipRange(vector, &row, nullptr));
  for (PetscScalar &value : VecValues<PetscScalar>(vector)) value = values[box.unknowns[row++].component];
  return vector;
}

} // namespace

TEST(Warnings, TheLastResortIsToldOnceWithItsRemedy)
{
  const Box box({.cells = {9, 9}, .components = {{1}}});
  const Handle<PC> pc = talkative(box.matrix);
  check(PCSetOptionsPrefix(pc, "flow_"));
  EXPECT_TRUE(
      is_one_line(warnings_of(pc), {"pcdbpatch warning", "last resort", "use AMG alone", "-flow_pc_dbpatch_warn 0"}));
}

TEST(Warnings, AreOnByDefaultAndCanBeSilenced)
{
  const Box box({.cells = {9, 9}, .components = {{1}}});
  for (const char *type : {PCDBPATCH, PCDBCOARSE, PCDBCOMBO}) {
    Handle<PC> pc;
    PetscBool warn = PETSC_FALSE;
    check(PCCreate(PETSC_COMM_WORLD, pc.out()));
    check(PCDBPatchSetWarn(pc, PETSC_FALSE));
    EXPECT_TRUE(mentions(error_of([&] { return PCDBPatchGetWarn(pc, &warn); }), {"PCSetType()"}));
    check(PCSetType(pc, type));
    check(PCDBPatchGetWarn(pc, &warn));
    EXPECT_TRUE(warn);
  }
  const Handle<PC> by_call = talkative(box.matrix);
  check(PCDBPatchSetWarn(by_call, PETSC_FALSE));
  EXPECT_EQ(warnings_of(by_call), "");
  EXPECT_EQ(warnings_of(talkative(box.matrix, "-pc_dbpatch_warn 0")), "");
}

TEST(Warnings, ASolidNeedsItsRigidMotionsUnlessItIsFactored)
{
  for (const auto fixed : {clamped, on_rollers}) {
    BoxSettings settings = beam;
    settings.fixed = fixed;
    const Box box(settings);
    EXPECT_TRUE(is_one_line(warnings_of(talkative(box.matrix)), {"rigid motions", "MatSetNearNullSpace()"}));
    EXPECT_TRUE(is_one_line(stderr_of([&] { check(PCSetUp(talkative(box.matrix, "-pc_type dbcoarse"))); }), {"rigid"}));
    EXPECT_EQ(warnings_of(talkative(box.matrix, models::direct_coarse_solve)), "");

    const Handle<PC> pc = talkative(box.matrix);
    std::vector<PetscReal> points = box.coordinates();
    check(PCSetCoordinates(pc, 2, static_cast<PetscInt>(points.size() / 2), points.data()));
    EXPECT_EQ(warnings_of(pc), "");
    box.give_rigid_motions();
    EXPECT_EQ(warnings_of(talkative(box.matrix)), "");
  }
}

TEST(Warnings, AFieldThatTheStoppingTestCannotSee)
{
  // A displacement in metres and a temperature in kelvins, with the moduli of steel.
  const Box box({.cells = {6, 6}, .components = {{2}, {2}, {2}}, .solid = true, .block = 3});
  const Handle<Vec> units = by_component(box, {3e5, 3e5, 7});
  check(MatDiagonalScale(box.matrix, units, units));
  const auto warnings_for = [&](const std::vector<double> &sizes, const std::string &options) {
    return warnings_of(talkative(box.matrix, models::direct_coarse_solve), by_component(box, sizes), options);
  };
  EXPECT_TRUE(is_one_line(warnings_for({1e-4, 1e-5, 100}, ""), {"component 0 is 1e+06 times smaller", "-ksp_rtol"}));
  EXPECT_EQ(warnings_for({1e-4, 1e-5, 100}, "-ksp_rtol 1e-12"), "");
  EXPECT_EQ(warnings_for({1, 1e-9, 1}, ""), "") << "One small component of a field proves nothing";
  EXPECT_TRUE(is_one_line(warnings_for({1, 1, 1}, "-ksp_pc_side right"), {"component 2"}));
}

TEST(Warnings, OrdinarySolvesPrintNothing)
{
  const Simplices mesh(2, 8, 2);
  const Box reacting({.cells = {6, 6}, .components = {{2}, {2}}, .mass = 10, .coupling = 9, .block = 2});
  for (const Handle<Mat> &matrix :
       {mesh.assemble({}), mesh.assemble({.rho = [](const Point &x) { return x[0] < 0.5 ? 1e8 : 1; }}),
        mesh.assemble({.convection = 5, .penalty = 1e30}), mesh.assemble({.fixed = nowhere, .multiplier = 0}),
        reacting.matrix, BrokenBox({.cells = {6, 6}}).matrix, BrokenBox({.cells = {6, 6}, .degree = 1}).matrix})
    EXPECT_EQ(warnings_of(talkative(matrix)), "");
  EXPECT_EQ(warnings_of(talkative(reacting.matrix), by_component(reacting, {1, 1e-9})), "");
}

} // namespace dbpatch::test
