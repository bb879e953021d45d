#include "fields/balance.hpp"

#include "base/hash.hpp"
#include "mesh/stars.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The sample has about this many vertices over all ranks, as many other entities, and at most sampled_rows rows of
/// each. A larger one is misled less by the boundary, but every guess reads it twice.
constexpr std::size_t sampled_entities = 64, sampled_rows = 12;
/// A residual above this is clearly no zero. A mean cuts values off here, so that a few large ones cannot decide it.
constexpr PetscReal clear_residual = 3 * balanced_sum;
/// A residual below this is rounding, which no wrong constant gives by chance.
constexpr PetscReal exact_residual = 1e-6;
/// One entity in this many is a minority that counts. Fewer may be an accident of the mesh.
constexpr int telling_minority = 10;
/// If all ones do not balance, the hierarchical constant is taken when it leaves less than loose_residual, and all ones
/// leave hierarchical_lead times as much. The bound is loose because the boundary hides some vertices.
constexpr PetscReal loose_residual = 5 * balanced_sum, hierarchical_lead = 3;

/// What is left of the rows of one entity under one constant.
struct Residual {
  PetscReal own = 0, across = 0; ///< The largest moduli.
  PetscReal least = 0, most = 0; ///< Of the signed values in the own component.
};

/// The value that two fifths of the entities stay below. The rest may be next to a boundary.
PetscReal typical(const std::vector<Residual> &sample, PetscReal Residual::*part)
{
  if (sample.empty()) return 0;
  std::vector<PetscReal> values(sample.size());
  std::ranges::transform(sample, values.begin(), [&](const Residual &residual) { return residual.*part; });
  constexpr std::ptrdiff_t fifths = 2; // More would need a larger mesh, and fewer could be met by chance.
  const auto place = values.begin() + std::ssize(values) * fifths / 5;
  std::ranges::nth_element(values, place);
  return *place;
}

/// The residuals of one constant on the two parts of the sample: the vertices in front, and the other entities at the
/// back.
struct Outcome : std::array<std::vector<Residual>, 2> {
  PetscReal worse(PetscReal Residual::*part) const { return std::max(typical(front(), part), typical(back(), part)); }

  /// Over both parts, with each value cut off at clear_residual.
  PetscReal mean(PetscReal Residual::*part) const
  {
    PetscReal sum = 0;
    for (const std::vector<Residual> &sample : *this)
      for (const Residual &residual : sample) sum += std::min(residual.*part, clear_residual);
    return sum / static_cast<PetscReal>(front().size() + back().size() + 1);
  }

  /// Whether some vertices and a tenth of the rest balance to rounding. On a small mesh the others are at the boundary.
  bool is_exact_inside() const
  {
    const auto is_exact = [](const Residual &r) { return std::max(r.own, r.across) < exact_residual; };
    return std::ranges::any_of(front(), is_exact) &&
           telling_minority * std::ranges::count_if(back(), is_exact) > std::ssize(back());
  }

  /// Whether the rows between the vertices are nearly all left with the same sign, as by a mass term.
  bool has_one_sign() const
  {
    const auto above = std::ranges::count_if(back(), [](const Residual &r) { return r.most > balanced_sum; });
    const auto below = std::ranges::count_if(back(), [](const Residual &r) { return r.least < -balanced_sum; });
    return telling_minority * std::min(above, below) < std::max(above, below);
  }
};

} // namespace

Balance::Balance(const Operator &op, const Entities &entities)
    : RowSums(op, entities.halo), in_field(entities.halo.size()), is_vertex(entities.size()), entities_(entities)
{
  const Halo &halo = entities.halo;
  for (PetscInt i = 0; i < halo.owned; ++i) {
    const PetscInt cells = entities.counts[entities.of[i]];
    in_field[i] = 0 < cells && cells <= most_cells_at_vertex && std::abs(op.diagonal[i]) > 0 ? 1 : 0;
  }
  halo.fill(in_field);
  for (PetscInt i = 0; i < halo.size(); ++i) sizes[i] = in_field[i] ? sizes[i] : 0;

  std::vector<char> has_field(entities.size());
  for (PetscInt i = 0; i < halo.size(); ++i)
    if (in_field[i]) has_field[entities.of[i]] = 1;
  for (PetscInt e = 0; e < entities.size(); ++e)
    is_vertex[e] = std::ranges::none_of(entities.above[e], [&](PetscInt other) { return has_field[other]; }) ? 1 : 0;
  pick_sample();
}

void Balance::pick_sample()
{
  const Entities &entities = entities_;
  const Halo &halo = entities.halo;
  std::array<std::vector<PetscInt>, 2> candidates;
  // Of each entity: 0 for a sampled vertex, 1 for another sampled entity, 2 if it is not sampled, and 3 until it is
  // met.
  std::vector<char> kinds(entities.size(), 3);
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (const PetscInt entity = entities.of[i]; sizes[i] > 0 && std::exchange(kinds[entity], 2) != 2)
      candidates[is_vertex[entity] ? 0 : 1].push_back(entity);

  // No row balances in a cell that has lost unknowns to a Dirichlet boundary, so the fullest cells are preferred.
  // They are chosen from a random draw of twice as many entities as are wanted.
  std::array<std::vector<PetscInt>, 2> fullness;
  PetscInt fullest = 0;
  for (const std::size_t kind : {0, 1})
    for (std::size_t k = 0; k < std::min(2 * sampled_entities, candidates[kind].size()); ++k) {
      const auto rest = std::span(candidates[kind]).subspan(k);
      std::swap(rest.front(), rest[mix(4, k) % rest.size()]);
      fullest = std::max(fullest, fullness[kind].emplace_back(fewest_in_a_cell(rest.front())));
    }
  fullest = all_reduce(halo.comm, fullest, MPI_MAX);
  for (const std::size_t kind : {0, 1})
    for (std::size_t k = 0, taken = 0; k < fullness[kind].size() && taken <= sampled_entities / size_of(halo.comm); ++k)
      if (fullness[kind][k] == fullest) {
        kinds[candidates[kind][k]] = static_cast<char>(kind);
        ++taken;
      }
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (sizes[i] > 0 && kinds[entities.of[i]] != 2)
      if (auto &rows = sample_[kinds[entities.of[i]] == 0 ? 0 : 1][entities.of[i]]; rows.size() < sampled_rows)
        rows.push_back(i);
}

PetscInt Balance::fewest_in_a_cell(PetscInt entity) const
{
  auto fewest = std::ssize(sizes);
  for (const PetscInt cell : entities_.cells_of[entity])
    fewest = std::min(fewest, std::ranges::count_if(entities_.cells[cell], [&](PetscInt i) { return sizes[i] > 0; }));
  return static_cast<PetscInt>(fewest);
}

Verdict Balance::judge(const std::vector<PetscInt> &component, PetscInt count) const
{
  const auto try_out = [&](std::span<const PetscReal> constant) {
    Outcome outcome;
    for (const std::size_t kind : {0, 1}) {
      for (const auto &[entity, rows] : sample_[kind]) {
        Residual &all = outcome[kind].emplace_back();
        for (const PetscInt row : rows) {
          const auto [own, others, across] = of(row, {count, component, constant});
          const bool unknown = component[row] < 0 && constant.empty();
          all = {std::max(all.own, std::abs(own)), std::max(all.across, unknown ? 1 : across), std::min(all.least, own),
                 std::max(all.most, own)};
        }
      }
      outcome[kind] = pool(entities_.halo.comm, outcome[kind]);
    }
    return outcome;
  };
  std::vector<PetscReal> at_vertices(entities_.halo.size()); // The constant of a hierarchical basis.
  for (PetscInt i = 0; i < entities_.halo.owned; ++i) at_vertices[i] = is_vertex[entities_.of[i]] ? 1 : 0;
  entities_.halo.fill(at_vertices);
  const Outcome ones = try_out({}), hats = try_out(at_vertices);
  const PetscReal nodal = ones.worse(&Residual::own), hierarchical = hats.worse(&Residual::own);

  // The boundary hides some vertices, and so a hierarchical constant is at first wrong in all its cells.
  if (nodal >= balanced_sum && !ones.is_exact_inside() && hats.is_exact_inside())
    return {true, Basis::hierarchical, true, hats.mean(&Residual::across)};
  // On a regular mesh, most rows of a hierarchical basis may happen to sum to zero too. On a small one both constants
  // may fit to rounding, and then the nodal basis is the likelier.
  const bool hats_fit_better = hats.mean(&Residual::own) + exact_residual < ones.mean(&Residual::own);
  const bool is_hierarchical = nodal < balanced_sum
                                   ? hierarchical < balanced_sum && hats_fit_better
                                   : hierarchical < loose_residual && hierarchical_lead * hierarchical < nodal;
  const Outcome &outcome = is_hierarchical ? hats : ones;
  Verdict verdict{outcome.worse(&Residual::across) < balanced_sum, Basis::other,
                  outcome.worse(&Residual::own) < balanced_sum, outcome.mean(&Residual::across)};
  if (is_hierarchical) verdict.basis = Basis::hierarchical;
  else if (verdict.exact || ones.is_exact_inside() || ones.has_one_sign()) verdict.basis = Basis::nodal;
  return verdict;
}

} // namespace dbpatch
