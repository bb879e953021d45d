#include "operator/unassembly.hpp"

#include "base/hash.hpp"
#include "operator/fitter.hpp"
#include "operator/learning.hpp"
#include "operator/relations.hpp"

#include <petscblaslapack.h>

#include <numeric>

namespace dbpatch
{
namespace
{

/// The cells from which the rank is found, and the own values that are read of each. Both must well exceed the rank.
constexpr std::size_t ranked_cells = 64, ranked_values = 64;
/// The time of the least-squares problems grows with the cube of the rank. This allows for stiffness, mass and
/// convection.
constexpr std::size_t most_recovered_rank = 12;
/// Each value of the basis appears in about this many equations for each matrix. With fewer, the rounding of the matrix
/// would be magnified.
constexpr std::size_t equations_for_a_matrix = 3;
/// No more cells than this many times those that are needed are read in search of equations.
constexpr std::size_t longest_search = 16;

/// The weights of the cells, in a basis in which they are about orthonormal over a sample.
class OwnWeights
{
public:
  OwnWeights(const OrderedCells &cells, const Entities &entities, const Sharing &sharing)
      : cells_(cells), tolerance_(sharing.loosest), states_(entities.cells.size(), State::unfit),
        starts_(states_.size())
  {
    // A cell with a facet on the boundary has fewer entities. The values that it holds may have a boundary term.
    std::size_t most_entities = 0;
    for (std::size_t k = 0; k < states_.size(); ++k)
      if (cells.has(k)) most_entities = std::max(most_entities, entities.in_cell[k].size());
    for (std::size_t k = 0; k < states_.size(); ++k)
      if (cells.has(k) && entities.in_cell[k].size() == most_entities && cells.is_sure(k)) {
        inner.push_back(k);
        states_[k] = State::unread;
      }
    const std::size_t count = std::min(ranked_values, cells.own_positions.size());
    for (std::size_t v = 0; v < count; ++v)
      positions_.push_back(cells.own_positions[draw_from_stretch(v, count, cells.own_positions.size())]);
    if (inner.size() >= ranked_cells && count > 0) learn();
  }

  std::size_t rank() const { return basis_.length; }
  /// Empty unless the cell is an inner one and fits. They last until the next call.
  std::span<const PetscScalar> of(std::size_t k)
  {
    if (states_[k] == State::unread) read(k);
    return {weights_.data() + starts_[k], states_[k] == State::fit ? rank() : 0};
  }

  std::vector<std::size_t> inner; ///< The cells that have a neighbour across each facet, and a sure order.

private:
  enum class State : char { unread, fit, unfit };

  void learn()
  {
    Vectors sample(positions_.size(), ranked_cells);
    for (std::size_t s = 0; s < ranked_cells; ++s) {
      const std::size_t k = inner[draw_from_stretch(s, ranked_cells, inner.size())];
      std::ranges::transform(positions_, sample[s].begin(), [&](std::size_t at) { return cells_.value(k, at); });
      for (const PetscReal size = std::max(norm(sample[s]), least_normal); PetscScalar & value : sample[s])
        value /= size;
    }
    std::vector<std::size_t> all(ranked_cells);
    std::iota(all.begin(), all.end(), 0);
    const Relations relations = related(sample, std::move(all), tolerance_);
    if (relations.blocks.empty() || relations.directions.size() > std::min(most_recovered_rank, positions_.size() / 3))
      return;
    basis_ = Vectors(relations.directions.size(), positions_.size());
    for (std::size_t b = 0; b < relations.blocks.size(); ++b)
      for (std::size_t v = 0; v < positions_.size(); ++v)
        for (std::size_t r = 0; r < rank(); ++r)
          basis_[v][r] += PetscConj(relations.directions[r][b]) * sample[relations.blocks[b]][v];
    interpolation_ = Interpolation(basis_);
  }

  void read(std::size_t k)
  {
    starts_[k] = weights_.size();
    weights_.resize(starts_[k] + rank());
    const std::span own = std::span(weights_).last(rank());
    PetscReal size = 0;
    interpolation_.add_weights(
        [&](std::size_t v) {
          const PetscScalar value = cells_.value(k, positions_[v]);
          size += std::abs(value);
          return value;
        },
        own);
    // A cell that is curved or in a wrong order fails at nearly any other value.
    constexpr std::size_t checked_values = 4;
    states_[k] = std::isnormal(size) ? State::fit : State::unfit;
    for (std::size_t c = 0; c < checked_values; ++c) {
      const std::size_t v = mix(c, k) % positions_.size();
      const PetscScalar fitted = std::inner_product(own.begin(), own.end(), basis_[v].begin(), PetscScalar(0));
      if (!(std::abs(cells_.value(k, positions_[v]) - fitted) <= tolerance_ * size)) states_[k] = State::unfit;
    }
  }

  const OrderedCells &cells_;
  PetscReal tolerance_;
  std::vector<std::size_t> positions_;
  Vectors basis_{0}; ///< For each of the positions, the value of each matrix.
  Interpolation interpolation_;
  // For each cell:
  std::vector<State> states_;
  std::vector<std::size_t> starts_; ///< In weights_.
  std::vector<PetscScalar> weights_;
};

/// A value of the matrix is the sum of these: a position in the basis, times the weights of a cell.
struct Summand {
  std::size_t position, cell;
};

struct Equations {
  Ragged<Summand> summands;
  std::vector<PetscScalar> values;
};

/// Writes the equations for the values of one cell after the other, until each position has enough.
class EquationWriter
{
public:
  EquationWriter(const OrderedCells &cells, const Entities &entities, OwnWeights &weights)
      : cells_(cells), entities_(entities), weights_(weights), n_(cells.n), counts_(n_ * n_), lists_(n_ * n_),
        places_(entities.halo.size(), vacant)
  {
  }

  bool has_enough() const { return std::ranges::min(counts_) >= wanted(); }
  std::size_t wanted() const { return equations_for_a_matrix * weights_.rank(); }

  void add(std::size_t k)
  {
    if (weights_.of(k).empty()) return;
    std::vector<PetscInt> neighbours;
    for (const PetscInt entity : entities_.in_cell[k])
      std::ranges::copy(entities_.cells_of[entity], std::back_inserter(neighbours));
    sort_distinct(neighbours);
    // The entities number the unknowns in their own way, but list a cell as the layout does.
    for (std::size_t place = 0; place < n_; ++place) places_[in_entities(k, place)] = static_cast<Place>(place);
    is_spoilt_.assign(n_ * n_, false);
    for (const PetscInt cell : neighbours) meet(cell);
    for (const PetscInt i : entities_.cells[k]) places_[i] = vacant;
    for (std::size_t at = 0; at < n_ * n_; lists_[at++].clear()) {
      if (is_spoilt_[at] || counts_[at] >= wanted()) continue;
      ++counts_[at];
      equations.summands.push_back(lists_[at]);
      equations.values.push_back(cells_.value(k, at));
    }
  }

  Equations equations;

private:
  PetscInt in_entities(std::size_t k, std::size_t place) const { return entities_.cells[k][cells_.order(k)[place]]; }

  void meet(std::size_t cell)
  {
    shared_.clear();
    for (const PetscInt i : entities_.cells[cell])
      if (places_[i] != vacant) shared_.emplace_back(places_[i], vacant);
    // Most neighbours share only values that have enough equations by now, and need not be read.
    const auto is_wanted = [&](const auto &first) {
      return std::ranges::any_of(
          shared_, [&](const auto &second) { return counts_[first.first * n_ + second.first] < wanted(); });
    };
    if (std::ranges::none_of(shared_, is_wanted)) return;
    const bool fits = !weights_.of(cell).empty();
    if (fits) shared_.clear();
    for (std::size_t place = 0; place < n_ && fits; ++place)
      if (const Place own = places_[in_entities(cell, place)]; own != vacant) shared_.emplace_back(own, place);
    for (const auto &[i, its_i] : shared_)
      for (const auto &[j, its_j] : shared_)
        if (fits) lists_[i * n_ + j].push_back({its_i * n_ + its_j, cell});
        else is_spoilt_[i * n_ + j] = true;
  }

  const OrderedCells &cells_;
  const Entities &entities_;
  OwnWeights &weights_;
  std::size_t n_;
  // For each position:
  std::vector<std::size_t> counts_;
  std::vector<std::vector<Summand>> lists_;
  std::vector<bool> is_spoilt_; ///< A cell without weights holds it too.

  std::vector<Place> places_;                   ///< Of each unknown in the cell at hand.
  std::vector<std::pair<Place, Place>> shared_; ///< The places of an unknown in that cell and in a neighbour.
};

/// For each position, the least of those that equations tie it to.
std::vector<std::size_t> tied_positions(const Equations &equations, std::size_t count)
{
  std::vector<std::size_t> least(count);
  std::iota(least.begin(), least.end(), 0);
  const auto root = [&](std::size_t at) {
    while (least[at] != at) at = least[at] = least[least[at]];
    return at;
  };
  for (std::size_t e = 0; e < equations.values.size(); ++e)
    for (const Summand &summand : equations.summands[e]) {
      const std::size_t a = root(equations.summands[e].front().position), b = root(summand.position);
      least[std::max(a, b)] = std::min(a, b);
    }
  for (std::size_t at = 0; at < count; ++at) least[at] = root(at);
  return least;
}

/// Solves some equations for the values of the basis at the positions that they tie, by the normal equations. Returns
/// false if those are too many, or are not finite.
bool solve_tied(const Equations &equations, std::span<const std::size_t> chosen, std::span<const std::size_t> positions,
                OwnWeights &weights, Vectors &basis)
{
  constexpr std::size_t most_tied = 48; // The symmetries of a cube.
  if (positions.size() > most_tied) return false;
  const std::size_t rank = weights.rank(), size = positions.size() * rank;
  // Each equation as a sparse row of unit norm, with its right-hand side.
  Ragged<std::pair<std::size_t, PetscScalar>> rows;
  std::vector<PetscScalar> sides;
  Square normal(size);
  for (const std::size_t e : chosen) {
    PetscReal unit = 0;
    for (const auto [position, cell] : equations.summands[e]) unit += norm(weights.of(cell));
    for (const auto [position, cell] : equations.summands[e])
      for (std::size_t t = rank * (std::ranges::lower_bound(positions, position) - positions.begin());
           const PetscScalar weight : weights.of(cell))
        rows.data.emplace_back(t++, weight / unit);
    rows.close();
    sides.push_back(equations.values[e] / unit);
    // LAPACK reads only the upper triangle of these rows.
    const auto row = rows[rows.size() - 1];
    for (const auto &[i, left] : row)
      for (std::size_t t = 0; t < row.size(); t += rank) {
        PetscScalar *to = &normal(i, row[t].first);
        for (std::size_t r = 0; r < rank && row[t].first + rank > i; ++r) to[r] += left * PetscConj(row[t + r].second);
      }
  }
  // A shift settles what the equations leave open, and each step of refinement takes most of its error out again.
  constexpr PetscReal shift = 1e-10;
  constexpr int refinements = 3;
  for (std::size_t i = 0; i < size; ++i) normal(i, i) += shift;
  const auto order = static_cast<PetscBLASInt>(size);
  const PetscBLASInt one = 1;
  PetscBLASInt info = 0;
  LAPACKpotrf_("L", &order, normal.values.data(), &order, &info);
  std::vector<PetscScalar> solution(size), step(size);
  for (int refinement = 0; refinement < refinements && info == 0; ++refinement) {
    std::ranges::fill(step, 0);
    for (std::size_t e = 0; e < sides.size(); ++e) {
      PetscScalar residual = sides[e];
      for (const auto &[j, value] : rows[e]) residual -= value * solution[j];
      for (const auto &[j, value] : rows[e]) step[j] += PetscConj(value) * residual;
    }
    LAPACKpotrs_("L", &order, &one, normal.values.data(), &order, step.data(), &order, &info);
    add_multiple(1, step, solution);
  }
  for (std::size_t t = 0; t < size; ++t) basis[t % rank][positions[t / rank]] = solution[t];
  return info == 0 && std::isfinite(norm(solution));
}

} // namespace

OrderedCells::OrderedCells(const PatchReader &cell_reader, const Arrangement &arrangement)
    : reader(cell_reader), n(arrangement.families.front().shape.unknowns.size()), arrangement_(arrangement)
{
  const std::vector<CellShape::Unknown> &places = arrangement.families.front().shape.unknowns;
  for (std::size_t at = 0; at < n * n; ++at)
    if ((places[at / n].facets & places[at % n].facets) == 0) own_positions.push_back(at);
}

bool OrderedCells::is_sure(std::size_t k) const
{
  return !arrangement_.is_doubtful[k] && std::ranges::count(order(k), vacant) == 0;
}

std::vector<PetscScalar> some_element_matrices(const OrderedCells &cells, const Entities &entities,
                                               const Sharing &sharing)
{
  OwnWeights weights(cells, entities, sharing);
  if (weights.rank() == 0 || std::cmp_greater(weights.rank(), sharing.max_rank)) return {};
  EquationWriter writer(cells, entities, weights);
  const std::size_t searched = std::min(weights.inner.size(), longest_search * writer.wanted());
  // Successive draws lie far apart, so that the search may end at any of them.
  const auto drawn = [&](std::size_t s) { return weights.inner[mix(1, s) % weights.inner.size()]; };
  for (std::size_t s = 0; s < searched && !writer.has_enough(); ++s) writer.add(drawn(s));
  if (!writer.has_enough()) return {};

  const std::size_t count = cells.n * cells.n;
  const std::vector<std::size_t> groups = tied_positions(writer.equations, count);
  std::vector<std::size_t> group_of(writer.equations.values.size());
  for (std::size_t e = 0; e < group_of.size(); ++e) group_of[e] = groups[writer.equations.summands[e].front().position];
  const Ragged<std::size_t> positions = group_by(groups, count), equations = group_by(group_of, count);
  Vectors basis(count, weights.rank());
  for (std::size_t g = 0; g < count; ++g)
    if (!positions[g].empty() && !solve_tied(writer.equations, equations[g], positions[g], weights, basis)) return {};

  Vectors matrices(count);
  for (std::size_t s = 0; s < searched && matrices.size() < least_sampled_blocks + 2 * weights.rank(); ++s) {
    const std::span<const PetscScalar> own = weights.of(drawn(s));
    matrices.values.resize(matrices.values.size() + (own.empty() ? 0 : count));
    for (std::size_t r = 0; r < own.size(); ++r) add_multiple(own[r], basis[r], matrices[matrices.size() - 1]);
  }
  return std::move(matrices.values);
}

} // namespace dbpatch
