#include "operator/product.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

/// Blocks are grouped within runs of this many. A longer run fills more lanes, and a shorter one keeps the parts of the
/// vectors that it touches in cache.
constexpr std::size_t grouped_run = 4096;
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
  members_.reserve(sum.blocks.size());
  for (std::size_t first = 0; first < sum.blocks.size(); first += grouped_run) group_run(first);
  groups_.shrink_to_fit();
  ghost_values_.resize(sum.halo.ghosts.size());
}

bool Product::is_plain(std::size_t k) const
{
  const auto are_plain = [](std::span<const PetscInt> indices, PetscInt owned, const Scaling &scaling) {
    return std::ranges::all_of(indices, [&](PetscInt i) { return 0 <= i && i < owned && scaling[i] == 1.0; });
  };
  return sum_.blocks.element(k).blanks.empty() && are_plain(sum_.blocks.rows(k), sum_.row_count, sum_.left) &&
         are_plain(sum_.blocks.columns[k], sum_.halo.owned, sum_.right);
}

void Product::group_run(std::size_t first)
{
  std::vector<std::tuple<std::uint32_t, bool, std::uint16_t>> run; // A block's kind, whether it is not plain, itself.
  for (std::size_t k = first; k < std::min(first + grouped_run, sum_.blocks.size()); ++k) {
    run.emplace_back(kernel.kind_of(k), !is_plain(k), static_cast<std::uint16_t>(k - first));
    flops_ += kernel.flops(k);
  }
  std::ranges::sort(run);
  for (std::size_t next = 0; next < run.size();) {
    Group &group = groups_.emplace_back();
    for (const auto own = std::get<0>(run[next]); next < run.size() && group.count < kernel.widest(); ++next) {
      const auto [kind, is_special, position] = run[next];
      if (kind != own) break;
      ++group.count;
      group.plain += is_special ? 0 : 1;
      members_.push_back(position);
    }
  }
}

template <class Visit>
void Product::for_groups(Visit &&visit) const
{
  for (std::size_t done = 0; const Group group : groups_) {
    visit(Members{done / grouped_run * grouped_run, {&members_[done], group.count}, group.plain});
    done += group.count;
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
    if (halo.ghosts.empty()) multiply_remainder(sum_.remainder, [own = x[c]](PetscInt j) { return own[j]; }, to, adds);
    else multiply_remainder(sum_.remainder, [all = from(c)](PetscInt j) { return all[j]; }, to, adds);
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
  return kernel.bytes() + exchange_.bytes() + bytes_of(groups_, members_, ghost_values_);
}

} // namespace dbpatch
