#include "fields/constants.hpp"

#include "base/counts.hpp"
#include "fields/extension.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The sweeps of an extension, each for about two MatMults on the rows that move. sorting_sweeps are enough to tell the
/// components apart, and solving_sweeps are enough to start CG on the constant itself.
constexpr int sorting_sweeps = 10, solving_sweeps = 16;
/// With no guess at the components, the sweeps must get far enough to tell them apart at the boundary too.
constexpr int unguided_sweeps = 5 * solving_sweeps;
/// Next to a Dirichlet boundary a solid's constant falls, and stirs the other components. So an unknown leaves its
/// guessed component only if that one's extension is below fallen_size and another is above noise_size. The other must
/// be ahead, and weak_lead times ahead unless it is above clear_size. Stricter bounds would mend fewer wrong guesses,
/// and looser ones would spoil right ones.
constexpr float fallen_size = 0.85F, noise_size = 0.03F, clear_size = 0.25F;
constexpr PetscReal weak_lead = 3;
/// A pivot of the residuals at a vertex counts as zero below this. It is looser than the test of a guess, because the
/// extension is not exact.
constexpr PetscReal zero_pivot = 3 * balanced_sum;
/// A number of constants may win if one vertex in this many votes for it. More votes would need a larger mesh, since a
/// vertex next to a Dirichlet boundary sees too few constants.
constexpr PetscInt winning_minority = 5;

using SlotSet = std::uint64_t;

/// The columns of a small square matrix that elimination with full pivoting leaves without a pivot above the bound.
SlotSet free_columns(std::vector<PetscReal> a, std::size_t n, PetscReal bound)
{
  SlotSet left = (SlotSet{1} << n) - 1;
  while (left != 0) {
    const std::size_t at = std::ranges::max_element(a, {}, [](PetscReal x) { return std::abs(x); }) - a.begin();
    if (!(std::abs(a[at]) > bound)) break;
    const std::vector<PetscReal> row(&a[at - at % n], &a[at - at % n] + n);
    for (std::size_t i = 0; i < n; ++i) {
      const PetscReal factor = a[i * n + at % n] / row[at % n];
      for (std::size_t j = 0; j < n; ++j) a[i * n + j] = j == at % n ? 0 : a[i * n + j] - factor * row[j];
    }
    left &= ~(SlotSet{1} << at % n);
  }
  return left;
}

/// The steps that make the constants. All are collective.
class Inquiry
{
public:
  Inquiry(const Entities &entities, const Balance &balance, const Components &guess, Constants &result)
      : entities_(entities), halo_(entities.halo), balance_(balance), guess_(guess), result_(result),
        is_fixed_(halo_.owned)
  {
    for (PetscInt i = 0; i < halo_.owned; ++i) is_fixed_[i] = guess.slot[i] >= 0;
  }

  /// Extends each slot, and gives each unknown to the slot that is strongest there. If that passes the test, the slots
  /// are the components. If not, and the guess was not exact, the components are the slots that carry a constant.
  void ask_slots()
  {
    Extension extension(balance_, guess_.slots);
    if (!extend(extension, guess_.slot, solving_sweeps)) return;
    std::vector<PetscInt> strongest(halo_.size(), -1);
    const std::vector<PetscReal> units = units_of(guess_.slot, guess_.slots);
    for (PetscInt i = 0; i < halo_.owned; ++i) strongest[i] = strongest_at(extension, units, i);
    halo_.fill(strongest);
    if (guess_.verdict.basis == Basis::nodal) sort_nodal(strongest, guess_.slots);
    const Verdict verdict = balance_.judge(strongest, guess_.slots);
    if (verdict.apart && verdict.exact) {
      take(guess_.slots, std::move(strongest), verdict.basis);
      return;
    }
    if (guess_.verdict.apart && guess_.verdict.exact) return;

    const SlotSet carriers = find_carriers(extension);
    if (carriers == 0) return;
    std::vector<PetscInt> carried(halo_.size(), -1);
    for (PetscInt i = 0; i < halo_.owned; ++i) {
      is_fixed_[i] = is_fixed_[i] && (carriers >> guess_.slot[i] & 1U) != 0;
      if (is_fixed_[i]) carried[i] = std::popcount(carriers & ((SlotSet{1} << guess_.slot[i]) - 1));
    }
    halo_.fill(carried);
    take(std::popcount(carriers), std::move(carried), Basis::other);
    result_.has_derivatives = result_.count < guess_.slots;
  }

  /// Corrects the components in a nodal basis. Each round starts from the last one's answer, whose residual is zero
  /// wherever that was right, and so gets further than more sweeps would.
  void sort_nodal(std::vector<PetscInt> &component, PetscInt count) const
  {
    constexpr int most_rounds = 5; // Bounds the cost where the answer never settles.
    std::vector<PetscInt> last;
    for (int round = 0; round < most_rounds && on_any_rank(halo_.comm, last != component); ++round) {
      last = component;
      std::vector<PetscReal> ones(halo_.size(), 1);
      correct(unbalanced_rows(component, count, {}), sorting_sweeps, count, component, ones);
    }
  }

  /// Finds the values of the constants in any other basis, where the guess does not balance the rows.
  void solve()
  {
    std::vector<PetscReal> &values = result_.values;
    values.assign(is_fixed_.begin(), is_fixed_.end());
    values.resize(halo_.size());
    halo_.fill(values);
    std::vector<PetscInt> rows;
    if (result_.basis == Basis::hierarchical) rows = unbalanced_rows(result_.component, result_.count, values);
    else rows = free_rows();
    result_.unsettled.resize(halo_.owned);
    for (const PetscInt i : rows) result_.unsettled[i] = 1;
    const bool has_guess = result_.count == 1 || result_.basis == Basis::hierarchical;
    const int sweeps = has_guess ? solving_sweeps : unguided_sweeps;
    if (correct(rows, sweeps, result_.count, result_.component, values) || result_.basis != Basis::other) return;
    // A matrix that is not definite gives no answer, and a nodal basis is the likeliest.
    result_.basis = Basis::nodal;
    values.clear();
  }

private:
  void take(PetscInt count, std::vector<PetscInt> component, Basis basis)
  {
    result_.count = count;
    result_.component = std::move(component);
    result_.basis = basis;
    result_.source = "the couplings";
  }

  /// The owned unknowns that take part and are not fixed.
  std::vector<PetscInt> free_rows() const
  {
    std::vector<PetscInt> rows;
    for (PetscInt i = 0; i < halo_.owned; ++i)
      if (balance_.sizes[i] > 0 && !is_fixed_[i]) rows.push_back(i);
    return rows;
  }

  /// Relaxes the constants on the rows, and reads their components and values off. Returns false if that diverges.
  bool correct(const std::vector<PetscInt> &rows, int sweeps, PetscInt count, std::vector<PetscInt> &component,
               std::vector<PetscReal> &values) const
  {
    if (!on_any_rank(halo_.comm, !rows.empty())) return true;
    Extension extension(balance_, count);
    for (PetscInt i = 0; i < halo_.owned; ++i)
      if (balance_.sizes[i] > 0 && component[i] >= 0) extension.at(i)[component[i]] = static_cast<float>(values[i]);
    if (!extension.relax(rows, sweeps)) return false;
    const std::vector<PetscReal> units = units_of(component, count);
    for (const PetscInt i : rows) {
      const PetscInt best = strongest_at(extension, units, i), guessed = component[i];
      const float size = std::abs(extension.at(i)[best]), own = guessed < 0 ? 0 : std::abs(extension.at(i)[guessed]);
      const PetscReal lead = size > clear_size ? 1 : weak_lead;
      if (guessed < 0 || (own < fallen_size && size > noise_size && size / units[best] > lead * own / units[guessed]))
        component[i] = best;
      values[i] = extension.at(i)[component[i]];
    }
    halo_.fill(component);
    halo_.fill(values);
    return true;
  }

  /// Function c is 1 at the fixed unknowns of group c.
  bool extend(Extension &extension, const std::vector<PetscInt> &group, int sweeps) const
  {
    for (PetscInt i = 0; i < halo_.owned; ++i)
      if (balance_.sizes[i] > 0 && is_fixed_[i]) extension.at(i)[group[i]] = 1;
    return extension.relax(free_rows(), sweeps);
  }

  /// For each group, the root of the geometric mean of the diagonal at its fixed unknowns.
  std::vector<PetscReal> units_of(const std::vector<PetscInt> &group, PetscInt count) const
  {
    std::vector<PetscReal> sums(2 * static_cast<std::size_t>(count));
    for (PetscInt i = 0; i < halo_.owned; ++i)
      if (is_fixed_[i] && balance_.sizes[i] > 0 && group[i] >= 0) {
        sums[group[i]] += std::log(balance_.sizes[i]) / 2;
        ++sums[count + group[i]];
      }
    all_reduce_in_place(halo_.comm, std::span(sums), MPI_SUM);
    for (PetscInt c = 0; c < count; ++c) sums[c] = std::exp(sums[c] / std::max<PetscReal>(sums[count + c], 1));
    sums.resize(count);
    return sums;
  }

  /// The function that is largest at an unknown, for its unit.
  static PetscInt strongest_at(Extension &extension, const std::vector<PetscReal> &units, PetscInt i)
  {
    std::pair<PetscInt, PetscReal> best{0, 0};
    for (PetscInt c = 0; c < std::ssize(units); ++c)
      if (const PetscReal size = std::abs(extension.at(i)[c]) / units[c]; size > best.second) best = {c, size};
    return best.first;
  }

  /// At each vertex, the slots' extensions leave a small matrix of residuals. A constant is a combination that leaves
  /// none, and one of its slots carries it. The vertices vote.
  SlotSet find_carriers(Extension &extension) const
  {
    const std::size_t n = guess_.slots;
    std::vector<PetscInt> keys(halo_.size(), -1);
    for (PetscInt i = 0; i < halo_.size(); ++i)
      if (guess_.slot[i] >= 0 && balance_.sizes[i] > 0) keys[i] = entities_.of[i];
    const Ragged<PetscInt> vertices = group_by(keys, entities_.size());
    Ragged<PetscReal> residuals; // Of each local unknown, as its owner may be another rank than its vertex's.
    for (PetscInt i = 0; i < halo_.size(); ++i) {
      if (keys[i] >= 0 && i < halo_.owned) std::ranges::copy(extension.residual(i), std::back_inserter(residuals.data));
      else if (keys[i] >= 0) residuals.data.resize(residuals.data.size() + n);
      residuals.close();
    }
    halo_.fill(residuals, n);

    std::map<SlotSet, PetscInt> votes;
    std::vector<PetscReal> block(n * n);
    for (std::size_t v = 0; v < vertices.size(); ++v) {
      if (vertices[v].size() != n || vertices[v].front() >= halo_.owned) continue;
      for (const PetscInt i : vertices[v])
        for (const PetscInt j : vertices[v])
          block[guess_.slot[i] * n + guess_.slot[j]] =
              residuals[i][guess_.slot[j]] * std::sqrt(balance_.sizes[i] / balance_.sizes[j]);
      ++votes[free_columns(block, n, zero_pivot)];
    }
    // The vote is on the number of constants first, since equally good slots split the votes. The largest number that
    // has enough votes wins.
    votes = sum_counts(halo_.comm, votes);
    PetscInt total = 0;
    std::map<int, PetscInt> by_number;
    for (const auto &[slots, count] : votes) {
      total += count;
      by_number[std::popcount(slots)] += count;
    }
    std::tuple<int, PetscInt, SlotSet> best{0, 0, 0};
    for (const auto &[slots, count] : votes)
      if (winning_minority * by_number[std::popcount(slots)] >= total)
        best = std::max(best, {std::popcount(slots), count, slots});
    return std::get<SlotSet>(best);
  }

  /// The free rows of those entities in which some row has no component or does not balance. If constant is empty it
  /// stands for all ones, and only the sums over the other components count.
  std::vector<PetscInt> unbalanced_rows(const std::vector<PetscInt> &component, PetscInt count,
                                        std::span<const PetscReal> constant) const
  {
    std::vector<PetscInt> rows = free_rows();
    std::vector<char> moves(entities_.size());
    for (const PetscInt i : rows) {
      if (moves[entities_.of[i]]) continue;
      const auto [own, others, across] = balance_.of(i, {count, component, constant});
      if (component[i] < 0 || across > balanced_sum || (!constant.empty() && std::abs(own) > balanced_sum))
        moves[entities_.of[i]] = 1;
    }
    std::erase_if(rows, [&](PetscInt i) { return !moves[entities_.of[i]]; });
    return rows;
  }

  const Entities &entities_;
  const Halo &halo_;
  const Balance &balance_;
  const Components &guess_;
  Constants &result_;
  std::vector<bool> is_fixed_; ///< For each owned unknown: it is at a whole vertex, and its constant is 1.
};

} // namespace

Constants::Constants(const Entities &entities, const Balance &balance, const Components &guess)
    : count(guess.count), component(guess.of), basis(guess.verdict.basis), slots(guess.slots), source(guess.source)
{
  const bool has_vertices =
      on_any_rank(entities.halo.comm, std::ranges::any_of(guess.slot, [](PetscInt slot) { return slot >= 0; }));
  if (!has_vertices) basis = Basis::nodal;
  else {
    Inquiry inquiry(entities, balance, guess, *this);
    const bool accounts_for_all =
        guess.verdict.apart && (guess.given || (count == guess.slots && basis != Basis::other));
    if (!accounts_for_all && 1 < guess.slots && guess.slots <= most_components) inquiry.ask_slots();
    const bool is_certain = count == 1 || (guess.given && source == guess.source);
    if (basis != Basis::nodal) inquiry.solve();
    else if (!is_certain) inquiry.sort_nodal(component, count);
  }
  for (std::size_t i = 0; i < component.size(); ++i)
    if (balance.sizes[i] == 0) component[i] = -1;
}

} // namespace dbpatch
