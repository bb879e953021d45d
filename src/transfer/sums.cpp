#include "transfer/sums.hpp"

#include "transfer/energy.hpp"

namespace dbpatch
{
namespace
{

/// The steps of CG in a nodal basis. Only the cells at a Dirichlet boundary move, so a step is cheap. The second number
/// follow if hidden vertices were uncovered.
constexpr PetscInt boundary_steps = 5, further_boundary_steps = 2;
/// Those in any other basis. The constant may be unknown everywhere, and an error e in it spoils a mesh of more than
/// 1 / e cells across.
constexpr PetscInt constant_steps = 25;
/// The row sums move around a row at the boundary whose values sum to more than this share of its diagonal. A
/// larger bound would save steps, and miss a weak Robin condition.
constexpr PetscReal boundary_residual = 1e-3;

bool runs_to_boundary(const Classes &classes, std::size_t c)
{
  return classes.vertices[c].size() <= 1 && classes.at_boundary[c];
}

/// Marks the rows at the boundary on which the constant leaves a residual, as it does next to a Dirichlet boundary.
std::vector<PetscInt> unbalanced_rows(const Balance &balance, const Classes &classes)
{
  std::vector<PetscInt> marks(classes.entities.halo.owned);
  for (std::size_t c = 0; c < classes.size(); ++c) {
    // It is enough to read the edges that run to the boundary, since every other class there lies below one.
    if (!runs_to_boundary(classes, c)) continue;
    for (const PetscInt i : classes.rows[c])
      marks[i] = std::abs(balance.of(i, {classes.components, classes.component}).own) > boundary_residual ? 1 : 0;
  }
  return marks;
}

class Sums
{
public:
  /// Collective.
  Sums(const Operator &op, const Balance &balance, const Classes &classes, const Constants &constants)
      : values(constants.values), op_(op), classes_(classes), is_nodal_(constants.basis == Basis::nodal),
        marks_(is_nodal_ ? unbalanced_rows(balance, classes) : constants.unsettled)
  {
    values.resize(classes.component.size(), 1);
    solve(is_nodal_ ? boundary_steps : constant_steps);
  }

  /// Collective. Goes on from the last values, once the classes have more vertices.
  void follow_vertices()
  {
    for (std::size_t c = 0; c < classes_.size() && is_nodal_; ++c)
      if (!runs_to_boundary(classes_, c))
        for (const PetscInt i : classes_.rows[c]) marks_[i] = 0;
    for (std::size_t i = 0; i < marks_.size() && is_nodal_; ++i) marks_[i] = classes_.is_vertex[i] ? 0 : marks_[i];
    solve(is_nodal_ ? further_boundary_steps : constant_steps);
  }

  std::vector<PetscReal> values; ///< For each local unknown.

private:
  void solve(PetscInt steps)
  {
    LocalInterpolation sums{
        {std::vector<PetscInt>(values.size()), std::vector<std::size_t>(values.size() + 1)}, std::move(values), 1};
    std::iota(sums.columns.offsets.begin(), sums.columns.offsets.end(), 0);
    for (std::size_t i = 0; i < sums.values.size(); ++i)
      if (classes_.component[i] < 0 || classes_.is_vertex[i]) sums.values[i] = classes_.is_vertex[i] ? 1 : 0;
    const std::vector<bool> moves = classes_.below_marked(marks_);
    Freedoms freedoms;
    for (std::size_t c = 0; c < classes_.size(); ++c)
      if (moves[c]) {
        freedoms.classes.push_back(c);
        freedoms.fixed.close();
      } else if (is_nodal_)
        for (const PetscInt i : classes_.rows[c]) sums.values[i] = 1;
    minimize_energy(op_, classes_, freedoms, steps, sums);
    classes_.entities.halo.fill(sums.values);
    values = std::move(sums.values);
  }

  const Operator &op_;
  const Classes &classes_;
  bool is_nodal_;
  std::vector<PetscInt> marks_; ///< The owned rows around which the sums move.
};

} // namespace

std::vector<PetscReal> row_sums(const Operator &op, const Balance &balance, const Constants &constants,
                                Classes &classes)
{
  Sums sums(op, balance, classes, constants);
  if (classes.uncover_vertices(sums.values)) sums.follow_vertices();
  return std::move(sums.values);
}

} // namespace dbpatch
