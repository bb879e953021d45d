#include "operator/product.hpp"

namespace dbpatch
{
namespace
{

/// The most vectors in one pass. Each group is applied to them all while its element is in cache, but each takes room
/// for its ghosts.
constexpr std::size_t most_vectors = 8;

/// y = S x, or y += S x.
template <class Entry>
void multiply_remainder(const SparseRows &rows, Entry &&x, std::span<PetscScalar> y, bool adds)
{
  const PetscInt *columns = rows.columns.data();
  const PetscScalar *values = rows.values.data();
  if (!adds) std::ranges::fill(y, 0);
  // Beside blocks, most rows are empty, and are passed over this many at a time.
  constexpr std::size_t stretch = 16;
  for (std::size_t first = 0; first < y.size(); first += stretch) {
    const std::size_t last = std::min(first + stretch, y.size());
    for (std::size_t i = rows.starts[first] == rows.starts[last] ? last : first; i < last; ++i) {
      PetscScalar sum = y[i], other = 0; // Two sums hide the latency of each.
      PetscInt k = rows.starts[i];
      for (const PetscInt end = rows.starts[i + 1]; k + 1 < end; k += 2) {
        sum += values[k] * x(columns[k]);
        other += values[k + 1] * x(columns[k + 1]);
      }
      y[i] = sum + (k < rows.starts[i + 1] ? other + values[k] * x(columns[k]) : other);
    }
  }
}

} // namespace

Product::Product(const BlockSum &sum) : kernel(sum.blocks), sum_(sum), exchange_(sum.halo)
{
  for (std::size_t k = 0; k < sum.blocks.size(); k += groups_.back().count) add_group({k, kernel.tile_size(k), {}});
  groups_.shrink_to_fit();
  exceptions_.shrink_to_fit();
  ghost_values_.resize(sum.halo.ghosts.size());
}

void Product::add_group(const Members &members)
{
  const auto is_dropped = [](PetscInt i, PetscInt size, const Scaling &scaling) {
    return i < 0 || i >= size || scaling.is_zeroed(i);
  };
  const std::size_t before = exceptions_.size();
  const std::span<const Place> places = kernel.places(members);
  bool are_owned = true;
  for (std::size_t lane = 0; lane < members.count; ++lane) {
    const Element &element = sum_.blocks.element(members.first + lane);
    const auto rows = sum_.blocks.rows(members.first + lane), columns = sum_.blocks.columns[members.first + lane];
    for (std::size_t slot = 0; slot < places.size(); ++slot) {
      const Place i = places[slot];
      const bool is_owned = sum_.owns(rows[i]) && 0 <= columns[i] && columns[i] < sum_.halo.owned;
      const Exception one{static_cast<Place>(slot), static_cast<std::uint8_t>(lane),
                          element.has_blank_row(i) || is_dropped(rows[i], sum_.row_count, sum_.left),
                          element.has_blank_column(i) || is_dropped(columns[i], sum_.halo.size(), sum_.right)};
      if (!is_owned || one.drops_row || one.drops_column) exceptions_.push_back(one);
      are_owned = are_owned && is_owned;
    }
  }
  groups_.push_back(
      {static_cast<std::uint32_t>(members.count), static_cast<std::uint32_t>(exceptions_.size() - before), are_owned});
  flops_ += static_cast<double>(members.count) * kernel.flops(members.first);
}

template <class Visit>
void Product::for_groups(Visit &&visit) const
{
  const Exception *exceptions = exceptions_.data();
  for (std::size_t done = 0; const Group group : groups_) {
    visit(Members{done, group.count, {exceptions, group.exceptions}, group.are_owned});
    done += group.count;
    exceptions += group.exceptions;
  }
}

void Product::forward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds)
{
  const Halo &halo = sum_.halo;
  exchange_.begin_fill(x, count);
  exchange_.end_fill(nullptr, ghosts());
  const auto from = [&](std::size_t c) {
    return LocalVector<const PetscScalar>{x[c], ghosts()[c], halo.owned, halo.size(), sum_.right};
  };
  for (std::size_t c = 0; c < count; ++c) {
    const std::span<PetscScalar> to(y[c], sum_.row_count);
    if (halo.ghosts.empty())
      multiply_remainder(
          sum_.remainder, [own = x[c]](PetscInt j) { return own[j]; }, to, adds);
    else
      multiply_remainder(
          sum_.remainder, [all = from(c)](PetscInt j) { return all[j]; }, to, adds);
  }
  for_groups([&](const Members &members) {
    for (std::size_t c = 0; c < count; ++c)
      kernel.run(members, from(c), {y[c], nullptr, sum_.row_count, sum_.row_count, sum_.left}, false);
  });
}

void Product::backward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds)
{
  const Halo &halo = sum_.halo;
  const auto to = [&](std::size_t c) {
    return LocalVector<PetscScalar>{y[c], ghosts()[c], halo.owned, halo.size(), sum_.right};
  };
  std::ranges::fill(ghost_values_, 0);
  for (std::size_t c = 0; c < count; ++c) {
    if (!adds) std::fill_n(y[c], halo.owned, 0);
    for (PetscInt row = 0; row < sum_.row_count; ++row)
      sum_.remainder.for_row(row, [&, sums = to(c)](PetscInt j, PetscScalar value) { sums[j] += value * x[c][row]; });
  }
  for_groups([&](const Members &members) {
    for (std::size_t c = 0; c < count; ++c)
      kernel.run(members, {x[c], nullptr, sum_.row_count, sum_.row_count, sum_.left}, to(c), true);
  });
  exchange_.set_count(count);
  exchange_.begin_sum(1, nullptr, ghosts());
  exchange_.end_sum(y);
}

void Product::make_room(std::size_t vectors)
{
  ghost_values_ = std::vector<PetscScalar>(vectors * sum_.halo.ghosts.size());
  exchange_.set_count(vectors);
}

void Product::multiply(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose,
                       bool adds)
{
  roll_call(sum_.halo.comm);
  if (transpose && !kernel.has_transposes()) together(sum_.halo.comm, [&] { kernel.add_transposes(); });
  if (count > 1) together(sum_.halo.comm, [&] { make_room(std::min(count, most_vectors)); });
  for (std::size_t c = 0; c < count; c += most_vectors)
    (this->*(transpose ? &Product::backward : &Product::forward))({x[c], x.stride}, {y[c], y.stride},
                                                                  std::min(most_vectors, count - c), adds);
  if (count > 1) make_room(1);
  check(PetscLogFlops(static_cast<double>(count) * (flops_ + 2.0 * static_cast<double>(sum_.remainder.values.size()))));
}

std::size_t Product::bytes() const
{
  return kernel.bytes() + exchange_.bytes() + bytes_of(groups_, exceptions_, ghost_values_);
}

} // namespace dbpatch
