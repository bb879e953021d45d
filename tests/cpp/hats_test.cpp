// The coarse space of a hierarchical basis whose pattern is too sparse to show its cells.
#include "support/assembly.hpp"
#include "support/boxes.hpp"

namespace dbpatch::test
{
namespace
{

/// Hats and edge bubbles on squares with alternating diagonals, where many couplings vanish. The boundary is
/// eliminated.
struct RightTriangles {
  explicit RightTriangles(int cells) : side(2 * cells + 1)
  {
    Triplets triplets;
    for (int k = rank_of(PETSC_COMM_WORLD); k < cells * cells; k += size_of(PETSC_COMM_WORLD))
      for (const int right : {1, -1}) {
        const int up = (k / cells + k % cells) % 2 == 0 ? right : -right;
        const int corner = (2 * (k / cells) + 1 - up) * side + 2 * (k % cells) + 1 - right;
        add_cell({corner, corner + 2 * right, corner + 2 * up * side}, triplets);
      }
    matrix = without(triplets.assemble((side - 2) * (side - 2), 1));
  }

  /// Of a point of the grid, or -1 on the boundary.
  int unknown_at(int point) const
  {
    const auto [y, x] = std::pair(point / side, point % side);
    return std::min(x, y) == 0 || std::max(x, y) == side - 1 ? -1 : (y - 1) * (side - 2) + x - 1;
  }
  bool is_hat(int unknown) const { return unknown % (side - 2) % 2 == 1 && unknown / (side - 2) % 2 == 1; }

  /// The first vertex has the right angle. The midpoints of the edges are an exact quadrature rule.
  void add_cell(const std::array<int, 3> &vertices, Triplets &triplets) const
  {
    const std::array<std::complex<double>, 3> slopes{{{-1, -1}, {1, 0}, {0, 1}}};
    for (int opposite = 0; opposite < 3; ++opposite) {
      std::vector<std::pair<int, std::complex<double>>> gradients;
      for (int a = 0; a < 3; ++a) {
        const int b = (a + 1) % 3;
        gradients.emplace_back(vertices.at(a), slopes.at(a));
        gradients.emplace_back((vertices.at(a) + vertices.at(b)) / 2,
                               (a == opposite ? 0.0 : 2.0) * slopes.at(b) + (b == opposite ? 0.0 : 2.0) * slopes.at(a));
      }
      for (const auto &[i, of_i] : gradients)
        for (const auto &[j, of_j] : gradients)
          if (unknown_at(i) >= 0 && unknown_at(j) >= 0)
            triplets.add(unknown_at(i), unknown_at(j), std::real(of_i * std::conj(of_j)) / 6);
    }
  }

  int side;
  Handle<Mat> matrix;
};

} // namespace

TEST(Hats, ArePickedOutAndKeepTheIterationsFromGrowing)
{
  for (const int cells : {12, 36}) {
    const RightTriangles grid(cells);
    const Handle<PC> pc = make_pc(grid.matrix, "-pc_type dbcombo");
    EXPECT_TRUE(is_solved(solve_for(pc, random_vector(grid.matrix), "-ksp_type cg"), 45)) << cells;
    EXPECT_TRUE(mentions(view_of(pc), {"cells: only parts of them", "basis: hierarchical"}));

    // Each hat is one column. A few bubbles in the corners may be taken for hats too.
    Mat interpolation = nullptr;
    Handle<Vec> ones, sums;
    check(PCDBCoarseGetInterpolation(pc, &interpolation));
    check(MatCreateVecs(interpolation, ones.out(), sums.out()));
    check(VecSet(ones, 1));
    check(MatMult(interpolation, ones, sums));
    for (int i = 0; const PetscScalar sum : gather(sums.get())) EXPECT_TRUE(!grid.is_hat(i++) || sum == 1.0) << i;
    EXPECT_NEAR(gather(ones.get()).size(), (cells - 1) * (cells - 1), 12);
  }
}

TEST(Hats, AreRefusedIfTheyDoNotSumToAConstant)
{
  // The sweeps hardly damp these higher functions, so a third of them pass for hats.
  const Box box({.cells = {14, 14}, .components = {{4, Family::legendre}}, .drop_zeros = true});
  // A dbcombo would refuse them for their number too, but a dbcoarse on its own takes a space of any size.
  const Handle<PC> alone = make_pc(box.matrix, "-pc_type dbcoarse"), combo = make_pc(box.matrix, "-pc_type dbcombo");
  for (PC pc : {alone.get(), combo.get()}) check(PCSetUp(pc));
  EXPECT_TRUE(mentions(view_of(alone), {"coarse space: "}));
  EXPECT_FALSE(mentions(view_of(alone), {"only parts of them"}));
  EXPECT_TRUE(mentions(view_of(combo), {"last resort", "the coarse space would be"}));
}

} // namespace dbpatch::test
