// H(curl) through the C interface: stars, the lowest-order space, and AMS.
#include "coarse/auxiliary.hpp"
#include "support/assembly.hpp"
#include "support/simplices.hpp"

namespace dbpatch::test
{
namespace
{

/// Nedelec elements of degree 2 on n x n unit squares, with a random sign for each unknown. A component is
/// discontinuous and linear along its own direction, and continuous and quadratic across it.
class Nedelec
{
public:
  explicit Nedelec(int n) : n_(n), size_(2 * (2 * n) * (2 * n + 1)), edges_(2 * n * (n + 1)) {}

  /// mass (u, v) + (curl u, curl v)
  Handle<Mat> matrix(double mass) const
  {
    const std::vector<Polynomial> along = lagrange_basis({0.25, 0.75}), across = lagrange_basis({0, 0.5, 1});
    Triplets triplets;
    for (int cell = rank_of(PETSC_COMM_WORLD); cell < n_ * n_; cell += size_of(PETSC_COMM_WORLD))
      for (int v = 0; v < 12; ++v)
        for (int u = 0; u < 12; ++u) {
          const Polynomial &va = along[v % 2], &vb = across[v / 2 % 3], &ua = along[u % 2], &ub = across[u / 2 % 3];
          const double value = v / 6 == u / 6
                                   ? integral(va, false, ua, false) *
                                         (mass * integral(vb, false, ub, false) + integral(vb, true, ub, true))
                                   : -integral(va, false, ub, true) * integral(vb, true, ua, false);
          const PetscInt i = in_cell(cell, v), j = in_cell(cell, u);
          triplets.add(i, j, sign(i) * value * sign(j));
        }
    return triplets.assemble(size_, 1);
  }

  Ragged<PetscInt> stars() const
  {
    Ragged<PetscInt> lists;
    for (int vertex = 0; vertex < (n_ + 1) * (n_ + 1); lists.close(), ++vertex)
      for (int d = 0; d < 2; ++d) {
        const int a = d == 0 ? vertex % (n_ + 1) : vertex / (n_ + 1),
                  b = d == 0 ? vertex / (n_ + 1) : vertex % (n_ + 1);
        for (int s = std::max(2 * a - 2, 0); s < std::min(2 * a + 2, 2 * n_); ++s)
          for (int t = std::max(2 * b - 1, 0); t <= std::min(2 * b + 1, 2 * n_); ++t)
            lists.data.push_back(unknown(d, s, t));
      }
    return lists;
  }

  Handle<Mat> interpolation() const
  {
    Triplets triplets;
    for_edges([&](PetscInt edge, int d, int a, int b) {
      for (int s = 2 * a; s < 2 * a + 2; ++s)
        for (int t = std::max(2 * b - 1, 0); t <= std::min(2 * b + 1, 2 * n_); ++t)
          triplets.add(unknown(d, s, t), edge, sign(unknown(d, s, t)) * (t == 2 * b ? 1 : 0.5));
    });
    return triplets.assemble(size_, 1, edges_);
  }

  Handle<Mat> gradient() const
  {
    Triplets triplets;
    for_edges([&](PetscInt edge, int d, int a, int b) {
      for (const int end : {0, 1})
        triplets.add(edge, d == 0 ? b * (n_ + 1) + a + end : (a + end) * (n_ + 1) + b, 2 * end - 1);
    });
    return triplets.assemble(edges_, 1, (n_ + 1) * (n_ + 1));
  }

  /// Of the local columns of the gradient.
  std::vector<PetscReal> points() const
  {
    PetscInt first = 0, end = 0;
    check(MatGetOwnershipRangeColumn(gradient(), &first, &end));
    std::vector<PetscReal> values;
    for (PetscInt vertex = first; vertex < end; ++vertex)
      for (const PetscInt x : {vertex % (n_ + 1), vertex / (n_ + 1)}) values.push_back(static_cast<PetscReal>(x));
    return values;
  }

  /// With stars and the interpolation.
  Handle<PC> make_pc(Mat values, const std::string &options = "") const
  {
    Handle<PC> pc = test::make_pc(values, "-pc_type dbcombo " + options);
    deal_patches(pc, stars());
    check(PCDBPatchSetUserPatchType(pc, PC_DBPATCH_CONSTRUCT_STAR));
    check(PCDBCoarseSetInterpolation(pc, interpolation()));
    return pc;
  }

  void give_auxiliary_spaces(PC pc) const
  {
    check(PCDBCoarseSetAuxiliarySpaces(pc, gradient(), nullptr, 2, points().data()));
  }

private:
  static double sign(PetscInt i) { return std::sin(1e3 * static_cast<double>(i * i % 9973)) < 0 ? -1 : 1; }
  PetscInt unknown(int d, int along, int across) const { return (d * (2 * n_ + 1) + across) * 2 * n_ + along; }
  PetscInt in_cell(int cell, int local) const
  {
    const int d = local / 6, x = cell % n_, y = cell / n_;
    return unknown(d, 2 * (d == 0 ? x : y) + local % 2, 2 * (d == 0 ? y : x) + local / 2 % 3);
  }
  /// On the first rank.
  template <class Visit>
  void for_edges(Visit &&visit) const
  {
    for (int edge = 0; edge < edges_ && rank_of(PETSC_COMM_WORLD) == 0; ++edge)
      visit(edge, edge / (edges_ / 2), edge % n_, edge % (edges_ / 2) / n_);
  }

  int n_, size_, edges_;
};

PetscInt maxwell_iterations(PC pc, Mat matrix)
{
  const Outcome outcome = solve_for(pc, random_vector(matrix), "-ksp_type cg -ksp_rtol 1e-9");
  EXPECT_TRUE(is_solved(outcome, 300));
  return outcome.iterations;
}

} // namespace

TEST(Maxwell, TheIterationsDoNotGrowAndTheStarsShare)
{
  for (const int n : {6, 24}) {
    const Nedelec space(n);
    const Handle<Mat> matrix = space.matrix(1.0 / (n * n));
    const Handle<PC> pc = space.make_pc(matrix);
    space.give_auxiliary_spaces(pc);
    EXPECT_LE(maxwell_iterations(pc, matrix), 32) << n;
    EXPECT_LE(entry_count(pc), 9);
    EXPECT_TRUE(mentions(view_of(pc), {has_auxiliary_solvers ? "HYPRE AMS" : "coarse solver: LU"}));
  }
}

TEST(Maxwell, ASecondSetupTakesTheIterationsOfANewOne)
{
  const Nedelec space(12);
  const Handle<Mat> matrix = space.matrix(1e-3);
  const Handle<PC> pc = space.make_pc(matrix);
  space.give_auxiliary_spaces(pc);
  for (const double mass : {1e-3, 10.0, 1e-3}) {
    check(MatCopy(space.matrix(mass), matrix, SAME_NONZERO_PATTERN));
    check(MatScale(matrix, 1e3 * mass));
    const Handle<PC> fresh = space.make_pc(matrix);
    space.give_auxiliary_spaces(fresh);
    EXPECT_NEAR(maxwell_iterations(pc, matrix), maxwell_iterations(fresh, matrix), 1) << mass;
    EXPECT_FALSE(mentions(view_of(pc), {"magnifies"}));
  }
}

#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
TEST(Maxwell, TheUserMaySetAMSUpOrTuneIt)
{
  const Nedelec space(12);
  const Handle<Mat> matrix = space.matrix(0.01);
  const Handle<PC> pc = space.make_pc(matrix);
  KSP coarse = nullptr;
  PC ams = nullptr;
  std::vector<PetscReal> points = space.points();
  check(PCDBCoarseGetKSP(pc, &coarse));
  check(KSPGetPC(coarse, &ams));
  check(PCSetType(ams, PCHYPRE));
  check(PCHYPRESetType(ams, "ams"));
  check(PCHYPRESetDiscreteGradient(ams, space.gradient()));
  check(PCSetCoordinates(ams, 2, static_cast<PetscInt>(points.size() / 2), points.data()));
  EXPECT_LE(maxwell_iterations(pc, matrix), 32);

  for (const auto &[options, words] : {std::pair("-dbcoarse_pc_hypre_ams_cycle_type 11", "cycle type 11"),
                                       {"-dbcoarse_pc_type hypre -dbcoarse_pc_hypre_type ams", "HYPRE AMS"},
                                       {"-dbcoarse_pc_type redundant", "coarse solver: redundant"}}) {
    const Handle<PC> tuned = space.make_pc(matrix, options);
    space.give_auxiliary_spaces(tuned);
    EXPECT_LE(maxwell_iterations(tuned, matrix), 32) << options;
    EXPECT_TRUE(mentions(view_of(tuned), {words}));
  }
}
#endif

TEST(Maxwell, TheMatrixAloneSaysThatTheCoarseSpaceDoesNotSuit)
{
  const Handle<Mat> matrix = Nedelec(6).matrix(1);
  const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo");
  maxwell_iterations(pc, matrix);
  EXPECT_TRUE(mentions(view_of(pc), {"H(curl)", "the coarse space does not suit", "set_function_space()"}));
  for (const Handle<Mat> &other :
       {Simplices(2, 5, 2).assemble({}), Simplices(3, 3, 2).assemble({}), Simplices(3, 2, 3).assemble({})}) {
    const Handle<PC> plain = make_pc(other, "-pc_type dbcombo");
    check(PCSetUp(plain));
    EXPECT_FALSE(mentions(view_of(plain), {"suit"}));
  }
}

TEST(Maxwell, RefusesOperatorsThatDoNotFit)
{
  const Nedelec space(4), other(5);
  const Handle<Mat> matrix = space.matrix(1), gradient = space.gradient();
  const Handle<PC> pc = space.make_pc(matrix);
  const auto give = [&](Mat g, Mat c, PetscInt dim, const PetscReal *x) {
    return error_of([&] { return PCDBCoarseSetAuxiliarySpaces(pc, g, c, dim, x); });
  };
  EXPECT_TRUE(mentions(give(gradient, nullptr, 2, nullptr), {"coordinates are NULL"}));
  EXPECT_TRUE(mentions(give(gradient, gradient, 2, space.points().data()), {"C only in 3"}));
  other.give_auxiliary_spaces(pc);
  EXPECT_TRUE(mentions(setup_error(pc), {"discrete gradient has", "lowest-order space"}));
  check(PCDBCoarseSetInterpolation(pc, nullptr));
  EXPECT_TRUE(mentions(setup_error(pc), {"without the interpolation"}));
  EXPECT_EQ(give(nullptr, nullptr, 0, nullptr), "");
  EXPECT_EQ(setup_error(pc), "");
}

} // namespace dbpatch::test
