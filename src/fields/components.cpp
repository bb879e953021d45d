#include "fields/components.hpp"

#include "base/counts.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// A size of vertex is usual if one vertex in this many has it. Rarer ones are at a boundary, or else belong to a field
/// so small that it is missed.
constexpr PetscInt usual_vertex = 5;
/// The size of a whole vertex is read from one vertex in this many, those with the fullest cells. A smaller share suits
/// a coarser mesh, but could consist of cells that were found wrongly.
constexpr PetscInt full_vertex = 20;
/// A value of a near-null vector below this is a zero that orthonormalizing has disturbed.
constexpr PetscReal translation_noise = 1e-13;
/// A size of vertex has a field of its own if the entities below it alone outnumber those below another size too by
/// more than this. Lower odds would split one field whose boundary constrains single components.
constexpr PetscInt apart_odds = 19;

/// Where each local unknown stands in its entity, by global index.
struct Places {
  Places(const Entities &entities, const Balance &balance)
      : position(entities.halo.size(), -1), size(position.size()), is_vertex(balance.is_vertex)
  {
    const Halo &halo = entities.halo;
    std::vector<PetscInt> sizes(entities.size());
    const auto lower = static_cast<PetscInt>(std::ranges::lower_bound(halo.ghosts, halo.first) - halo.ghosts.begin());
    for (const auto &[begin, end] :
         {std::pair(halo.owned, halo.owned + lower), {0, halo.owned}, {halo.owned + lower, halo.size()}})
      for (PetscInt i = begin; i < end; ++i)
        if (balance.in_field[i]) position[i] = sizes[entities.of[i]]++;
    for (PetscInt i = 0; i < halo.owned; ++i) size[i] = sizes[entities.of[i]];
    halo.fill(size);
    // A cell that shares nothing is discontinuous.
    for (PetscInt e = 0; e < entities.size(); ++e) is_vertex[e] = is_vertex[e] && entities.counts[e] > 1 ? 1 : 0;
  }

  std::vector<PetscInt> position; ///< Right for the owned unknowns, and -1 for one in no field.
  std::vector<PetscInt> size;     ///< Of the unknown's entity.
  std::vector<char> is_vertex;    ///< For each entity.
};

/// Collective. The usual sizes of a vertex. The first is that of a whole one.
///
/// Where a Dirichlet boundary was eliminated, an edge or a face that has lost all its vertices looks like a vertex, and
/// on a coarse mesh these outnumber the true ones. But all their cells are short of unknowns. So the first size is that
/// which holds the most unknowns among the vertices with the fullest cells.
std::vector<PetscInt> usual_vertex_sizes(const Entities &entities, const Places &places, const Balance &balance)
{
  std::map<std::pair<PetscInt, PetscInt>, PetscInt> vertices; // By the size of their largest cell, and by their own.
  for (PetscInt i = 0; i < entities.halo.owned; ++i)
    if (places.position[i] == 0 && balance.sizes[i] > 0 && places.is_vertex[entities.of[i]]) {
      std::size_t largest = 0;
      for (const PetscInt cell : entities.cells_of[entities.of[i]])
        largest = std::max(largest, entities.cells[cell].size());
      ++vertices[{static_cast<PetscInt>(largest), places.size[i]}];
    }
  vertices = sum_counts(entities.halo.comm, vertices);

  std::map<PetscInt, PetscInt> counts, in_full_cells;
  PetscInt total = 0, fuller = 0, least_cell = 0;
  for (const auto &[key, count] : vertices) {
    counts[key.second] += count;
    total += count;
  }
  for (auto at = vertices.rbegin(); at != vertices.rend() && at->first.first >= least_cell; ++at) {
    in_full_cells[at->first.second] += at->second;
    fuller += at->second;
    if (fuller > total / full_vertex) least_cell = at->first.first;
  }
  const auto whole = std::ranges::max_element(
      in_full_cells, {}, [](const auto &line) { return std::pair(line.first * line.second, line.first); });

  std::vector<PetscInt> sizes;
  for (const auto &[size, count] : counts)
    if (size == whole->first) sizes.insert(sizes.begin(), size);
    else if (count >= total / usual_vertex) sizes.push_back(size);
  return sizes;
}

/// Collective. The component of each unknown from the near-null vectors, if the first few each live on their own
/// unknowns, as translations do. Returns their number, or 1.
PetscInt find_translations(Mat matrix, const Halo &halo, const Balance &balance, std::vector<PetscInt> &component)
{
  const Functions vectors = near_null_vectors(matrix);
  for (PetscInt count = 2; count <= std::ssize(vectors); ++count) {
    bool apart = true;
    for (PetscInt i = 0; i < halo.owned && apart; ++i) {
      PetscInt holders = 0;
      component[i] = -1;
      for (PetscInt k = 0; k < count; ++k)
        if (std::abs(vectors[k][i]) > translation_noise) {
          component[i] = k;
          ++holders;
        }
      apart = holders == 1 || balance.sizes[i] == 0;
    }
    if (!on_any_rank(halo.comm, !apart)) return count;
  }
  return 1;
}

/// Fields that share no cell, and how many components of each a vertex of that field has.
class Fields
{
public:
  Fields(const Entities &entities, const Places &places, std::vector<PetscInt> sizes)
      : entities_(entities), places_(places), sizes_(std::move(sizes)), entity_sizes_(entities.size())
  {
    for (PetscInt i = 0; i < entities.halo.size(); ++i) entity_sizes_[entities.of[i]] = places.size[i];
  }

  /// The first slot of the field of an owned unknown and its number of slots, as a whole vertex above shows them.
  std::pair<PetscInt, PetscInt> slots_of(PetscInt i) const
  {
    const PetscInt entity = entities_.of[i];
    const auto above = entities_.above[entity];
    PetscInt first = 0;
    for (const PetscInt size : sizes_) {
      const auto fits = [&](PetscInt other) { return is_whole_vertex(other, size); };
      if (size == sizes_.back() || fits(entity) || std::ranges::any_of(above, fits)) return {first, size};
      first += size;
    }
    return {0, 1};
  }

  /// Collective. Whether hardly any entity lies between vertices of two different sizes. If many do, the vertices are
  /// all in one field, and some have lost a component to a boundary or are edges between its vertices.
  bool are_apart() const
  {
    std::vector<std::int64_t> excess(sizes_.size());
    for (PetscInt e = 0; e < entities_.size(); ++e) {
      const auto is_above = [&](PetscInt size) {
        return std::ranges::any_of(entities_.above[e], [&](PetscInt other) { return is_whole_vertex(other, size); });
      };
      const bool is_between = std::ranges::count_if(sizes_, is_above) > 1;
      for (std::size_t k = 0; k < sizes_.size(); ++k)
        if (is_above(sizes_[k])) excess[k] += is_between ? apart_odds : -1;
    }
    return std::ranges::all_of(excess,
                               [&](std::int64_t mine) { return all_reduce(entities_.halo.comm, mine, MPI_SUM) < 0; });
  }

  /// The slot of each unknown at a whole vertex, or -1.
  std::vector<PetscInt> slots() const
  {
    return for_unknowns([&](PetscInt i) {
      if (!places_.is_vertex[entities_.of[i]]) return PetscInt{-1};
      const auto [first, size] = slots_of(i);
      return places_.size[i] == size ? first + places_.position[i] : -1;
    });
  }

  /// The components by the order within each entity, if each has `share` of the slots of a vertex.
  std::vector<PetscInt> components(PetscInt share, bool interleaved) const
  {
    return for_unknowns([&](PetscInt i) {
      const auto [first, slots] = slots_of(i);
      const PetscInt count = slots / share, position = places_.position[i];
      if (places_.size[i] % count != 0) return PetscInt{-1};
      return first + (interleaved ? position % count : position / (places_.size[i] / count));
    });
  }

private:
  bool is_whole_vertex(PetscInt entity, PetscInt size) const
  {
    return places_.is_vertex[entity] && entity_sizes_[entity] == size;
  }

  template <class Function>
  std::vector<PetscInt> for_unknowns(Function &&function) const
  {
    std::vector<PetscInt> values(entities_.halo.size());
    for (PetscInt i = 0; i < entities_.halo.owned; ++i) values[i] = places_.position[i] < 0 ? -1 : function(i);
    entities_.halo.fill(values);
    return values;
  }

  const Entities &entities_;
  const Places &places_;
  std::vector<PetscInt> sizes_, entity_sizes_;
};

} // namespace

Functions near_null_vectors(Mat matrix)
{
  MatNullSpace space = nullptr;
  PetscInt count = 0;
  const Vec *vectors = nullptr;
  check(MatGetNearNullSpace(matrix, &space));
  if (space) check(MatNullSpaceGetVecs(space, nullptr, &count, &vectors));
  Functions functions(count);
  for (PetscInt k = 0; k < count; ++k)
    for (const PetscScalar value : VecValues<const PetscScalar>(vectors[k]))
      functions[k].push_back(PetscRealPart(value));
  return functions;
}

std::pair<PetscInt, std::vector<PetscInt>> declared_components(Mat matrix, const Entities &entities)
{
  PetscInt block = 1;
  check(MatGetBlockSize(matrix, &block));
  std::vector<PetscInt> component(entities.halo.size());
  bool is_cell = std::ranges::all_of(entities.counts, [](PetscInt count) { return count <= 1; });
  for (std::size_t k = 0; k < entities.cells.size() && is_cell; ++k) is_cell = std::ssize(entities.cells[k]) <= block;
  if (block == 1 || !on_any_rank(entities.halo.comm, !is_cell)) return {1, component};
  for (PetscInt i = 0; i < entities.halo.size(); ++i) component[i] = entities.halo.global(i) % block;
  return {block, component};
}

Components::Components(Mat matrix, const Entities &entities, const Balance &balance) : of(entities.halo.size())
{
  const Halo &halo = entities.halo;
  const Places places(entities, balance);
  const std::vector<PetscInt> sizes = usual_vertex_sizes(entities, places, balance);
  slots = sizes.empty() ? 1 : sizes.front();
  const Fields one_field(entities, places, {slots});
  slot = one_field.slots();

  const auto take = [&](PetscInt number, std::vector<PetscInt> guess, const Verdict &result, const char *words) {
    count = number;
    of = std::move(guess);
    verdict = result;
    source = words;
  };
  // A hint that fails its test is still better than nothing, so it stays unless another guess passes.
  auto [block, hint] = declared_components(matrix, entities);
  const PetscInt hinted = block > 1 ? block : find_translations(matrix, halo, balance, hint);
  given = hinted > 1;
  if (given) halo.fill(hint);
  else std::ranges::fill(hint, 0);
  take(hinted, hint, balance.judge(hint, hinted), block > 1 ? "the block size" : "the near-null vectors");

  const auto try_orders = [&](const Fields &fields, PetscInt total, PetscInt share) {
    std::array guesses{fields.components(share, true), fields.components(share, false)};
    const std::array results{balance.judge(guesses[0], total / share), balance.judge(guesses[1], total / share)};
    const std::size_t best = results[1].apart && !(results[0].apart && results[0].misfit <= results[1].misfit) ? 1 : 0;
    if (!results[best].apart) return false;
    take(total / share, std::move(guesses[best]), results[best], "the order within each entity");
    given = false;
    return true;
  };
  if (sizes.size() > 1 && !given) {
    const Fields several(entities, places, sizes);
    if (const PetscInt total = std::reduce(sizes.begin(), sizes.end());
        total <= most_components && several.are_apart() && try_orders(several, total, 1)) {
      slots = total;
      slot = several.slots();
      return;
    }
  }
  const PetscInt enough = given && verdict.apart ? count : 1;
  for (PetscInt number = std::min(slots, most_components); number > enough; --number)
    if (slots % number == 0 && try_orders(one_field, slots, slots / number)) return;
}

} // namespace dbpatch
