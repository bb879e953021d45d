#include "operator/block_kernel.hpp"

#include "apply/batches.hpp"
#include "base/simd.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

/// A fold adds and subtracts mirrored unknowns, so small rows would drown in the rounding of large ones. An element
/// matrix whose rows differ in size by more than this is not folded, and takes more flops.
constexpr PetscReal widest_folded_range = 1e6;
/// Blocks are gathered and scattered this many at a time. A load may have to wait until the addresses of all earlier
/// stores are known, so their indices are all read first.
constexpr std::size_t at_once = 8;

bool has_narrow_range(SquareView a)
{
  PetscReal least = unbounded, most = 0;
  for (std::size_t i = 0; i < a.n; ++i) {
    const PetscReal size = std::abs(std::ranges::max(std::span(a.row(i), a.n), {}, abs_squared));
    least = size > 0 ? std::min(least, size) : least;
    most = std::max(most, size);
  }
  return most <= widest_folded_range * least;
}

std::vector<Permutation> mirrors_of(const Element &element, PetscInt uses)
{
  if (element.basis) return element.basis->mirrors;
  if (element.n < least_folded_size || std::cmp_less(uses, least_folded_patches)) return {};
  const Likeness likeness(element.matrix());
  if (!has_narrow_range(likeness.model)) return {};
  return best_mirrors(likeness.model, [&](const Permutation &mirror) {
    return std::abs(likeness.factor(likeness.model, mirror, rounding_tolerance).value_or(0) - 1.0) < rounding_tolerance;
  });
}

/// to[p] = value(p). All the values are read first, so that they are stored as one vector.
template <std::size_t count, class Value>
void copy_at_once(PetscScalar *to, Value &&value)
{
  std::array<PetscScalar, count> values{};
  for (std::size_t p = 0; p < count; ++p) values[p] = value(p);
  for (std::size_t p = 0; p < count; ++p) to[p] = values[p];
}

/// The lanes without a block repeat the last.
void gather_weights(const PetscScalar *weights, std::size_t count, std::size_t rank, const Tile &tile)
{
  std::size_t lane = 0;
  for (; lane + at_once <= count; lane += at_once)
    for (std::size_t r = 0; r < rank; ++r)
      copy_at_once<at_once>(tile.weights + r * tile.width + lane,
                            [&](std::size_t p) { return weights[(lane + p) * rank + r]; });
  for (; lane < tile.width; ++lane)
    for (std::size_t r = 0; r < rank; ++r)
      tile.weights[r * tile.width + lane] = weights[std::min(lane, count - 1) * rank + r];
}

/// Starts to load as many values as these after them, which mostly belong to the next tile.
template <class Value>
void prefetch_after(std::size_t first, std::size_t count, const std::vector<Value> &all)
{
  constexpr std::size_t line = 64; // The bytes of a cache line.
  for (std::size_t at = first + count; at < std::min(first + 2 * count, all.size()); at += line / sizeof(Value))
    __builtin_prefetch(&all[at]);
}

/// The rows or the columns of the blocks of a tile.
struct TileSide {
  /// Calls visit(position in the tile, unknowns) for the unknowns of some successive positions at a time. An index that
  /// is not below owned becomes 0.
  template <class Visit>
  void for_slots(PetscInt owned, Visit &&visit) const
  {
    using Unsigned = std::make_unsigned_t<PetscInt>;
    if (members.are_owned) walk(std::identity(), visit);
    else if (owned > 0)
      walk([=](PetscInt i) { return static_cast<Unsigned>(i) < static_cast<Unsigned>(owned) ? i : 0; }, visit);
  }
  template <class Mend, class Visit>
  void walk(Mend &&mended, Visit &&visit) const
  {
    std::size_t lane = 0;
    const std::size_t n = places.size();
    for (; lane + at_once <= members.count; lane += at_once)
      for (std::size_t s = 0; s < n; ++s) {
        const PetscInt *own = indices + lane * n + places[s];
        std::array<PetscInt, at_once> unknowns{};
#pragma GCC unroll 8
        for (std::size_t p = 0; p < at_once; ++p) unknowns[p] = mended(own[p * n]);
        visit(s * width + lane, unknowns);
      }
    for (; lane < members.count; ++lane) {
      for (std::size_t s = 0; s < n; ++s) visit(s * width + lane, std::array{mended(indices[lane * n + places[s]])});
    }
  }

  /// Calls visit(position in the tile, unknown) for each exception. The unknown is -1 if it does not count.
  template <class Visit>
  void for_exceptions(Visit &&visit) const
  {
    for (const auto [slot, lane, drops_row, drops_column] : members.exceptions)
      visit(slot * width + lane,
            (is_rows ? drops_row : drops_column) ? -1 : indices[lane * places.size() + places[slot]]);
  }

  void scale(const Scaling &scaling, PetscInt size, PetscScalar *values) const
  {
    if (scaling.factors.empty()) return;
    for_slots(size, [&](std::size_t at, const auto &unknowns) {
      for (const PetscInt i : unknowns) values[at++] *= scaling.factors[i];
    });
  }

  void gather(const LocalVector<const PetscScalar> &x, PetscScalar *in) const
  {
    if (members.count < width) std::fill_n(in, places.size() * width, 0);
    for_slots(x.owned,
              [in, from = x.values]<std::size_t count>(std::size_t at, const std::array<PetscInt, count> &unknowns) {
                copy_at_once<count>(in + at, [&](std::size_t p) { return from[unknowns[p]]; });
              });
    for_exceptions([&](std::size_t at, PetscInt i) { in[at] = i < 0 ? 0.0 : x[i]; });
    scale(x.scaling, x.size, in);
  }

  void scatter(PetscScalar *out, const LocalVector<PetscScalar> &y) const
  {
    scale(y.scaling, y.size, out);
    for_exceptions([&](std::size_t at, PetscInt i) {
      if (const PetscScalar value = std::exchange(out[at], 0); i >= 0) y[i] += value;
    });
    for_slots(y.owned, [out, to = y.values](std::size_t at, const auto &unknowns) {
      for (const PetscInt i : unknowns) to[i] += out[at++];
    });
  }

  const BlockList &blocks;
  const Members &members;
  std::span<const Place> places;
  std::size_t width;
  bool is_rows;
  const PetscInt *indices = (is_rows ? blocks.rows(members.first) : blocks.columns[members.first]).data();
};

} // namespace

BlockKernel::BlockKernel(const BlockList &blocks, Kernel kernel)
    : blocks_(blocks), kernel_(kernel), kinds_(blocks.kinds())
{
  const std::vector<PetscInt> uses = blocks.uses();
  std::size_t largest = 0, largest_triangle = 0, longest = 0;
  for (std::size_t e = 0; e < uses.size(); ++e) {
    const Element &element = *blocks.elements[e];
    largest = std::max({largest, std::size_t{element.n}, element.rank()});
    largest_triangle = std::max<std::size_t>(largest_triangle, element.storage.triangle ? element.n : 0);
    if (kinds_[e] < e) kinds_[e] = kinds_[kinds_[e]];
    else if (element.basis || (!element.storage.triangle && uses[e] > 1 && kernel_.width_for(uses[e]) > 1)) {
      kinds_[e] = static_cast<std::uint32_t>(shared_.size());
      shared_.push_back({&element, mirrors_of(element, uses[e]), {}});
      longest = std::max(longest, element.n * element.rank());
    } else kinds_[e] = alone;
  }
  add_panels(false);
  identity_.resize(largest);
  std::iota(identity_.begin(), identity_.end(), 0);
  tiles_ = Scratch(largest * kernel_.widest_tile, 0);
  work_.resize(kernel_.tuned ? 0 : longest * kernel_.widest_tile);
  scratch_ = Scratch(largest, kernel_.tuned ? 0 : largest_triangle);
}

void BlockKernel::add_panels(bool transpose)
{
  for (Shared &one : shared_)
    one.panels[transpose ? 1 : 0] = std::make_unique<Panels>(*one.element, one.mirrors, transpose);
}

void BlockKernel::add_transposes()
{
  add_panels(true);
  has_transposes_ = true;
}

double BlockKernel::flops(std::size_t k) const
{
  const Panels *panels = panels_of(k, false);
  return panels ? panels->flops : 2 * std::pow(blocks_.element(k).n, 2);
}

std::size_t BlockKernel::tile_size(std::size_t k) const
{
  std::size_t count = 1;
  while (count < kernel_.widest_tile && k + count < blocks_.size() && kind_of(k + count) == kind_of(k) &&
         blocks_.has_own_rows(k + count) == blocks_.has_own_rows(k))
    ++count;
  return panels_of(k, false) && (blocks_.element(k).basis || kernel_.width_for(count) > 1) ? count : 1;
}

const Panels *BlockKernel::panels_of(const Members &members, bool transpose) const
{
  return members.count > 1 || blocks_.element(members.first).basis ? panels_of(members.first, transpose) : nullptr;
}

std::span<const Place> BlockKernel::places(const Members &members) const
{
  const Panels *panels = panels_of(members, false);
  return panels ? panels->places : std::span(identity_).first(blocks_.element(members.first).n);
}

Tile BlockKernel::tile_for(std::size_t count)
{
  const std::size_t width = (count + kernel_.lanes - 1) / kernel_.lanes * kernel_.lanes;
  return {width, tiles_.in(), tiles_.out(), tiles_.dots(), work_.data()};
}

void BlockKernel::run_alone(Combination block, const PetscInt *indices, const PetscScalar *x, PetscScalar *y,
                            bool transpose)
{
  const auto [element, weight] = block;
  // The kernels only read the values.
  const Batch batch{const_cast<PetscScalar *>(element.values.data()), element.n, 1, element.storage};
  if (!indices) std::fill_n(y, element.n, 0);
  kernel_.run_one(batch, *weight, indices, x, y, transpose, scratch_);
}

void BlockKernel::run(const Members &members, const LocalVector<const PetscScalar> &x,
                      const LocalVector<PetscScalar> &y, bool transpose)
{
  const std::size_t k = members.first;
  if (panels_of(members, transpose) || !members.exceptions.empty() || blocks_.has_own_rows(k) ||
      !x.scaling.factors.empty() || !y.scaling.factors.empty())
    run_tile(members, x, y, transpose);
  else run_alone(blocks_.values(k), blocks_.columns[k].data(), x.values, y.values, transpose);
}

DBPATCH_VECTORIZED void BlockKernel::run_tile(const Members &members, const LocalVector<const PetscScalar> &x,
                                              const LocalVector<PetscScalar> &y, bool transpose)
{
  const std::size_t count = members.count;
  const Panels *panels = panels_of(members, transpose);
  const Tile tile = panels ? tile_for(count) : Tile{1, tiles_.in(), tiles_.out()};
  TileSide{blocks_, members, places(members), tile.width, transpose}.gather(x, tile.in);
  if (panels) {
    const auto [element, weights] = blocks_.values(members.first);
    gather_weights(weights, count, element.rank(), tile);
    prefetch_after(blocks_.columns.offsets[members.first], count * element.n, blocks_.columns.data);
    prefetch_after(blocks_.first_weights[members.first], count * element.rank(), blocks_.weights);
    kernel_.run_panels(*panels, tile);
  } else run_alone(blocks_.values(members.first), nullptr, tile.in, tile.out, transpose);
  TileSide{blocks_, members, places(members), tile.width, !transpose}.scatter(tile.out, y);
}

void BlockKernel::multiply_block(std::size_t k, const PetscScalar *weights, std::size_t width, const PetscScalar *in,
                                 PetscScalar *out)
{
  const Element &element = blocks_.element(k);
  const Panels *panels = panels_of(k, false);
  for (std::size_t t = 0; t < width && !panels; ++t) {
    for (std::size_t i = 0; i < element.n; ++i) tiles_.in()[i] = in[i * width + t];
    run_alone({element, weights}, nullptr, tiles_.in(), tiles_.out(), false);
    for (std::size_t i = 0; i < element.n; ++i) out[i * width + t] = tiles_.out()[i];
  }
  // The columns take the lanes.
  for (std::size_t first = 0; first < width && panels; first += kernel_.widest_tile) {
    const std::size_t count = std::min(kernel_.widest_tile, width - first);
    const Tile tile = tile_for(count);
    for (std::size_t r = 0; r < element.rank(); ++r) std::fill_n(tile.weights + r * tile.width, tile.width, weights[r]);
    for (std::size_t s = 0; const Place j : panels->places) {
      const std::size_t given = element.has_blank_column(j) ? 0 : count;
      for (std::size_t p = 0; p < tile.width; ++p) tile.in[s++] = p < given ? in[j * width + first + p] : 0.0;
    }
    kernel_.run_panels(*panels, tile);
    for (std::size_t s = 0; const Place i : panels->places) {
      for (std::size_t p = 0; p < count; ++p)
        out[i * width + first + p] = element.has_blank_row(i) ? 0.0 : tile.out[s + p];
      s += tile.width;
    }
  }
}

std::size_t BlockKernel::bytes() const
{
  std::size_t sum = tiles_.bytes() + scratch_.bytes() + bytes_of(kinds_, shared_, identity_, work_);
  for (const Shared &one : shared_)
    for (const auto &panels : one.panels) sum += panels ? panels->bytes() : 0;
  return sum;
}

} // namespace dbpatch
