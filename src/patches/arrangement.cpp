#include "patches/arrangement.hpp"

#include "patches/habit.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

/// Enough for tetrahedra, hexahedra, prisms and pyramids. A cell may have to try each family in turn.
constexpr std::size_t most_families = 4;
/// The cells among which the references are sought. Only their shapes are read. A family needs the second number.
constexpr std::size_t surveyed_cells = 512, least_in_family = 8;
/// The cells whose mean becomes the reference, and how often they are ordered and averaged. The second round mends what
/// the first got wrong because it started from one odd cell. Each round reads the cells again.
constexpr std::size_t averaged_cells = 24;
constexpr int averaging_rounds = 2;

/// Collective. Of the given cells whose unknowns are all free, the largest, and then the one with the most neighbours.
std::optional<ReferenceCell> elect_reference(const PatchReader &reader, const Facets &facets, bool align,
                                             const std::vector<std::size_t> &cells)
{
  CellShape shape;
  std::pair<std::size_t, std::size_t> best{0, 0}; // A score, and its cell.
  for (const std::size_t k : cells) {
    shape.load(reader, facets, k);
    if (std::ranges::all_of(shape.unknowns, &CellShape::Unknown::free))
      best = std::max(best, {shape.unknowns.size() * (most_facets + 1) + shape.facet_count, k});
  }
  MPI_Comm comm = reader.comm();
  const std::size_t score = all_reduce(comm, best.first, MPI_MAX);
  if (score == 0) return std::nullopt;
  const int winner = all_reduce(comm, best.first == score ? rank_of(comm) : size_of(comm), MPI_MIN);
  Square patch;
  together(comm, [&] {
    if (winner != rank_of(comm)) return;
    shape.load(reader, facets, best.second);
    reader.read(best.second, {}, patch);
  });
  std::vector<CellShape::Unknown> unknowns = broadcast(comm, winner, std::move(shape.unknowns));
  for (CellShape::Unknown &unknown : unknowns) unknown.facets = align ? unknown.facets : 0;
  const std::vector<PetscScalar> values = broadcast(comm, winner, std::move(patch.values));
  const SquareView matrix{unknowns.size(), values.data()};
  return ReferenceCell(CellShape(std::move(unknowns)), matrix);
}

/// Collective. Takes the cells of the reference's family out of the list, and replaces it by the mean of some of them.
Arrangement::Family found_family(const PatchReader &reader, const Facets &facets, ReferenceCell &reference,
                                 std::vector<std::size_t> &cells)
{
  MPI_Comm comm = reader.comm();
  CellShape shape;
  std::vector<Place> order;
  std::vector<std::size_t> whole;
  std::erase_if(cells, [&](std::size_t k) {
    shape.load(reader, facets, k);
    if (reference.is_whole(shape)) whole.push_back(k);
    return reference.begin(shape, order);
  });
  Arrangement::Family family{reference.shape()};
  const std::size_t count = share_of(comm, averaged_cells, whole.size());
  for (std::size_t s = 0; s < count; ++s) family.whole_cells.push_back(whole[s * whole.size() / count]);
  Square patch;
  for (int round = 0; round < averaging_rounds; ++round) {
    together(comm, [&] {
      for (const std::size_t k : family.whole_cells) {
        shape.load(reader, facets, k);
        reader.read(k, {}, patch);
        reference.add_to_mean(shape, patch);
      }
    });
    reference.become_mean(comm);
  }
  family.corners = find_corners(reference);
  // Processors that round differently must not use different orbits.
  const std::uint32_t orbits = family.corners ? family.corners->orbits : 0;
  if (on_any_rank(comm, all_reduce<std::size_t>(comm, orbits, MPI_MAX) != orbits)) family.corners.reset();
  return family;
}

/// Orders one cell after the other.
class Arranger
{
public:
  Arranger(const PatchReader &reader, const Facets &facets, std::vector<ReferenceCell> &references, Arrangement &result)
      : reader_(reader), facets_(facets), references_(references), result_(result)
  {
  }

  /// Returns false if a habit has misled it. The next pass then goes without.
  bool pass(const std::vector<std::size_t> *cells)
  {
    const Layout &layout = reader_.layout;
    labels_.assign(layout.halo.size(), 0);
    result_.witnesses.assign(layout.halo.size(), -1);
    result_.family_of.assign(layout.found, -1);
    result_.is_doubtful.assign(layout.found, false);
    result_.orders = {};
    if (!cells) result_.orders.data.reserve(layout.patches.offsets[layout.found]);
    result_.orders.offsets.reserve(layout.found + 1);
    for (std::size_t k = 0; k < layout.found; ++k) {
      if (!cells || std::ranges::binary_search(*cells, k)) append(k);
      else result_.orders.close();
      if (habit_.has_misled()) return false;
    }
    return true;
  }

private:
  using Label = std::uint64_t;

  void append(std::size_t k)
  {
    shape_.load(reader_, facets_, k);
    unknowns_ = reader_.layout.patches[k];
    // A cell of a smaller family could pass for one of a larger with vacant places, so an equal size goes first.
    for (const bool equal : {true, false})
      for (std::size_t f = 0; f < references_.size(); ++f) {
        if ((references_[f].size() == unknowns_.size()) != equal || !references_[f].begin(shape_, order_)) continue;
        finish(k, f);
        // With two facets on the boundary, few cells are like it, so its mean needs a probe even if its order is right.
        if (shape_.facet_count + 2 <= references_[f].shape().facet_count) result_.is_doubtful[k] = true;
        result_.family_of[k] = static_cast<std::int8_t>(f);
        result_.orders.push_back(order_);
        return;
      }
    result_.orders.close();
  }

  static Label term(std::uint32_t orbit, std::size_t family, PetscInt vertex)
  {
    return mix((Label{orbit} * most_families + family) << 32U, vertex);
  }

  /// That of the unknown which belongs at a place, from the corners that have their unknowns so far.
  Label label_at(const Corners &corners, std::size_t family, Place p) const
  {
    Label label = 1;
    for (const auto [corner, orbit] : corners.above[p])
      if (order_[corner] != vacant) label += term(orbit, family, unknowns_[order_[corner]]);
    return label;
  }

  /// Fills the places of a class, if the label of each is that of just one of its unknowns.
  bool recall(const Corners &corners, std::size_t family, std::span<const Place> places, std::span<const Place> members)
  {
    if (std::ranges::any_of(members, [&](Place i) { return labels_[unknowns_[i]] == 0; })) return false;
    for (const Place p : places) {
      const Label wanted = label_at(corners, family, p);
      std::size_t count = 0;
      Place found = 0;
      for (const Place i : members) {
        const bool is_it = labels_[unknowns_[i]] == wanted;
        count += is_it ? 1 : 0;
        found += is_it ? i : 0;
      }
      if (count != 1 || std::ranges::count(places, found, [&](Place q) { return q == p ? vacant : order_[q]; }) > 0)
        return false;
      order_[p] = found;
    }
    return true;
  }

  /// At the boundary a corner shares its class with an edge. The labels of other places need it first.
  void recall_corners(const Corners &corners, std::size_t family, std::span<const Place> places,
                      std::span<const Place> members)
  {
    const Place p = places.front(); // The deepest.
    for (const Place i : corners.is_corner(p) ? members : std::span<const Place>())
      if (labels_[unknowns_[i]] == 1 + term(corners.above[p].front().orbit, family, unknowns_[i])) order_[p] = i;
  }

  /// Places the open classes by their labels, or else by their rows.
  void search(std::size_t k, std::size_t f)
  {
    ReferenceCell &reference = references_[f];
    if (const std::optional<Corners> &corners = result_.families[f].corners) {
      reference.offer([&](auto places, auto members) {
        recall_corners(*corners, f, places, members);
        return false;
      });
      reference.offer([&](auto places, auto members) { return recall(*corners, f, places, members); });
    }
    reference.list_open(rows_);
    if (!rows_.empty()) reader_.read(k, {}, patch_, rows_);
    reference.finish(shape_, patch_, order_, doubtful_);
    result_.is_doubtful[k] = !doubtful_.empty();
    habit_.learn(order_, !doubtful_.empty());
  }

  void finish(std::size_t k, std::size_t f)
  {
    if (!references_[f].has_open()) return; // As at degree 2, where no label is needed either.
    doubtful_.clear();
    if (!habit_.suggest(reader_, k, shape_, order_)) search(k, f);
    const std::optional<Corners> &corners = result_.families[f].corners;
    for (std::size_t p = 0; corners && p < order_.size(); ++p) {
      if (order_[p] == vacant) continue;
      const PetscInt i = unknowns_[order_[p]];
      if (labels_[i] != 0 || std::ranges::count(doubtful_, p) > 0) continue;
      labels_[i] = label_at(*corners, f, static_cast<Place>(p));
      result_.witnesses[i] = static_cast<PetscInt>(k);
    }
  }

  const PatchReader &reader_;
  const Facets &facets_;
  std::vector<ReferenceCell> &references_;
  Arrangement &result_;
  std::vector<Label> labels_; ///< Of each local unknown, or 0.
  Habit habit_;
  // Of the cell at hand:
  std::span<const PetscInt> unknowns_;
  CellShape shape_;
  std::vector<Place> order_, rows_, doubtful_;
  Square patch_;
};

} // namespace

Arrangement::Arrangement(const PatchReader &reader, const Facets &facets, bool align)
{
  MPI_Comm comm = reader.comm();
  const std::size_t found = reader.layout.found;
  std::vector<std::size_t> left(share_of(comm, surveyed_cells, found));
  for (std::size_t s = 0; s < left.size(); ++s) left[s] = draw_from_stretch(s, left.size(), found);
  references_.reserve(most_families);
  while (families.size() < most_families && all_reduce(comm, left.size(), MPI_SUM) >= least_in_family) {
    std::optional<ReferenceCell> reference = elect_reference(reader, facets, align, left);
    if (!reference) break;
    families.push_back(found_family(reader, facets, references_.emplace_back(std::move(*reference)), left));
  }
}

void Arrangement::order(const PatchReader &reader, const Facets &facets, const std::vector<std::size_t> *cells)
{
  if (is_complete_) return;
  together(reader.comm(), [&] {
    Arranger arranger(reader, facets, references_, *this);
    if (!arranger.pass(cells)) arranger.pass(cells);
  });
  is_complete_ = !cells;
  if (is_complete_) references_.clear();
}

} // namespace dbpatch
