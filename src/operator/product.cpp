#include "operator/product.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

/// Blocks are batched within runs of this many. A longer run fills more lanes, and a shorter one keeps the parts of the
/// vectors that it touches in cache.
constexpr std::size_t batched_run = 4096;
/// The most vectors in one pass. Each batch is applied to them all while its element matrix is in cache, but each takes
/// two work vectors.
constexpr std::size_t most_vectors = 8;
/// A fold adds and subtracts mirrored unknowns, so small rows would drown in the rounding of large ones. An element
/// matrix whose rows differ in size by more than this is not folded, and takes more flops.
constexpr PetscReal widest_folded_range = 1e6;

/// y = S x, or y += S x.
void multiply_remainder(const SparseRows &rows, const PetscScalar *x, std::span<PetscScalar> y, bool adds)
{
  const PetscInt *columns = rows.columns.data();
  const PetscScalar *values = rows.values.data();
  for (std::size_t i = 0; i < y.size(); ++i) {
    PetscScalar sum = adds ? y[i] : 0.0, other = 0; // Two sums hide the latency of each.
    PetscInt k = rows.starts[i];
    for (const PetscInt end = rows.starts[i + 1]; k + 1 < end; k += 2) {
      sum += values[k] * x[columns[k]];
      other += values[k + 1] * x[columns[k + 1]];
    }
    y[i] = sum + (k < rows.starts[i + 1] ? other + values[k] * x[columns[k]] : other);
  }
}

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

} // namespace

Product::Product(const BlockSum &sum)
    : sum_(sum), spare_(std::max(sum.row_count, sum.halo.size())), ghosts_(sum.halo), in_(spare_ + 1), out_(spare_ + 1)
{
  if (spare_ >= flip_bit)
    fail(PETSC_ERR_SUP, "One rank has ", spare_, " unknowns, and the limit is 2^31. Use more ranks");
  const BlockList &blocks = sum.blocks;
  find_folds(blocks.uses());
  std::vector<std::size_t> run;
  for (std::size_t first = 0; first < blocks.size(); first += batched_run) {
    run.resize(std::min(batched_run, blocks.size() - first));
    std::iota(run.begin(), run.end(), first);
    std::erase_if(run, [&](std::size_t k) { return blocks.factors[k] == 0.0; });
    std::ranges::stable_sort(run, {}, [&](std::size_t k) { return blocks.element_of[k]; });
    for (std::span<const std::size_t> rest(run); !rest.empty();) {
      std::size_t count = 1;
      while (count < std::min(rest.size(), kernel_.widest) &&
             blocks.element_of[rest[count]] == blocks.element_of[rest[0]])
        ++count;
      const std::size_t width = kernel_.width_for(count);
      add_batch(rest.first(std::min(count, width)), width);
      rest = rest.subspan(std::min(count, width));
    }
  }
  batches_.list.shrink_to_fit();
  batches_.indices.shrink_to_fit();
  rows_.shrink_to_fit();
  factors_.shrink_to_fit();
  std::size_t largest = 0, largest_triangle = 0;
  for (const auto &element : blocks.elements) {
    largest = std::max<std::size_t>(largest, element->n);
    if (element->storage.triangle) largest_triangle = std::max<std::size_t>(largest_triangle, element->n);
  }
  scratch_ = Scratch(largest * kernel_.widest, largest_triangle);
}

void Product::find_folds(const std::vector<PetscInt> &uses)
{
  for (std::size_t e = 0; e < uses.size() && kernel_.tuned; ++e) {
    const Element &element = *sum_.blocks.elements[e];
    if (element.n < least_folded_size || std::cmp_less(uses[e], least_folded_patches)) continue;
    const Likeness likeness(element.whole());
    if (!has_narrow_range(likeness.model)) continue;
    const auto is_mirror = [&](Order mirror) {
      return std::abs(likeness.factor(likeness.model, mirror, rounding_tolerance).value_or(0) - 1.0) <
             rounding_tolerance;
    };
    if (auto fold = find_fold(likeness.model, is_mirror)) batches_.folds.emplace(e, std::move(*fold));
  }
}

std::pair<Batch, Order> Product::batch_of(std::uint32_t element, std::size_t width)
{
  const Element &stored = *sum_.blocks.elements[element];
  if (const auto found = batches_.folds.find(element); found != batches_.folds.end() && width > 1)
    return {folded_batch(found->second, stored.n, width), found->second.order};
  // The kernels only read the values.
  return {{const_cast<PetscScalar *>(stored.values.data()), stored.n, static_cast<std::uint8_t>(width), stored.storage},
          {}};
}

void Product::add_batch(std::span<const std::size_t> members, std::size_t width)
{
  const BlockList &blocks = sum_.blocks;
  const auto [batch, order] = batch_of(blocks.element_of[members.front()], width);
  batches_.list.push_back(batch);
  batches_.flops += batch.flops() * static_cast<double>(members.size());
  const std::size_t start = batches_.indices.size();
  batches_.indices.resize(start + batch.index_count(), static_cast<Index>(spare_));
  if (!blocks.own_rows.data.empty()) rows_.resize(batches_.indices.size(), static_cast<Index>(spare_));
  for (std::size_t p = 0; p < width; ++p) factors_.push_back(p < members.size() ? blocks.factors[members[p]] : 0.0);
  for (std::size_t p = 0; p < members.size(); ++p) {
    const auto rows = blocks.rows(members[p]), columns = blocks.columns[members[p]];
    for (std::size_t i = 0; i < batch.n; ++i) {
      const std::size_t place = order.empty() ? i : order[i], at = start + i * width + p;
      if (columns[place] >= 0) batches_.indices[at] = static_cast<Index>(columns[place]);
      if (rows[place] >= 0 && !rows_.empty()) rows_[at] = static_cast<Index>(rows[place]);
    }
  }
}

void Product::run_blocks(std::size_t count, bool transpose)
{
  const Index *columns = batches_.indices.data(), *rows = rows_.empty() ? columns : rows_.data();
  Operands operands(transpose ? rows : columns, transpose ? columns : rows, factors_.data());
  for (std::size_t c = 0; c < count; ++c) std::fill_n(out()[c], spare_ + 1, 0);
  if (count == 1) kernel_.run(batches_.list, operands, in()[0], out()[0], transpose, scratch_);
  else
    for (const Batch &batch : batches_.list) {
      for (std::size_t c = 0; c < count; ++c)
        kernel_.run({&batch, 1}, operands, in()[c], out()[c], transpose, scratch_);
      operands.skip(batch);
    }
}

void Product::forward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds)
{
  const Halo &halo = sum_.halo;
  const std::size_t rows = sum_.row_count;
  ghosts_.begin_fill(x, count);
  for (std::size_t c = 0; c < count; ++c) std::copy_n(x[c], halo.owned, in()[c]);
  ghosts_.end_fill(nullptr, {in()[0] + halo.owned, in().stride});
  for (std::size_t c = 0; c < count; ++c) multiply_remainder(sum_.remainder, in()[c], {y[c], rows}, adds);
  if (batches_.list.empty()) return;
  for (std::size_t c = 0; c < count; ++c) sum_.right.apply({in()[c], spare_});
  run_blocks(count, false);
  for (std::size_t c = 0; c < count; ++c) {
    sum_.left.apply({out()[c], rows});
    std::transform(y[c], y[c] + rows, out()[c], y[c], std::plus());
  }
}

void Product::backward(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool adds)
{
  const Halo &halo = sum_.halo;
  for (std::size_t c = 0; c < count; ++c) {
    std::fill(std::copy_n(x[c], sum_.row_count, in()[c]), in()[c] + spare_, 0);
    sum_.left.apply({in()[c], spare_});
  }
  run_blocks(count, true);
  for (std::size_t c = 0; c < count; ++c) {
    PetscScalar *sums = out()[c];
    sum_.right.apply({sums, spare_});
    for (PetscInt row = 0; row < sum_.row_count; ++row)
      sum_.remainder.for_row(row, [&, own = x[c][row]](PetscInt j, PetscScalar value) { sums[j] += value * own; });
  }
  ghosts_.set_count(count);
  ghosts_.begin_sum(1, nullptr, {out()[0] + halo.owned, out().stride});
  for (std::size_t c = 0; c < count; ++c)
    if (adds) std::transform(y[c], y[c] + halo.owned, out()[c], y[c], std::plus());
    else std::copy_n(out()[c], halo.owned, y[c]);
  ghosts_.end_sum(y);
}

void Product::make_room(std::size_t vectors)
{
  for (std::vector<PetscScalar> *work : {&in_, &out_}) *work = std::vector<PetscScalar>(vectors * (spare_ + 1));
  ghosts_.set_count(vectors);
}

void Product::multiply(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose,
                       bool adds)
{
  if (out_.empty()) make_room(1);
  roll_call(sum_.halo.comm);
  if (count > 1) together(sum_.halo.comm, [&] { make_room(std::min(count, most_vectors)); });
  for (std::size_t c = 0; c < count; c += most_vectors)
    (this->*(transpose ? &Product::backward : &Product::forward))({x[c], x.stride}, {y[c], y.stride},
                                                                  std::min(most_vectors, count - c), adds);
  if (count > 1) make_room(1);
  check(PetscLogFlops(static_cast<double>(count) *
                      (batches_.flops + 2.0 * static_cast<double>(sum_.remainder.values.size()))));
}

void Product::multiply_element(std::size_t k, std::size_t width, const PetscScalar *in, PetscScalar *out)
{
  const std::size_t n = sum_.blocks.element(k).n;
  std::fill_n(out, (n + 1) * width, 0);
  // The columns take the lanes.
  for (std::size_t first = 0; first < width; first += kernel_.widest) {
    const std::size_t count = std::min(kernel_.widest, width - first);
    const std::size_t lanes = count == 1 ? 1 : (count + kernel_.lanes - 1) / kernel_.lanes * kernel_.lanes;
    const auto [batch, order] = batch_of(sum_.blocks.element_of[k], lanes);
    tile_.resize(n * lanes);
    for (std::size_t i = 0; i < n; ++i) {
      const auto start = static_cast<Index>((order.empty() ? i : order[i]) * width + first);
      for (Index p = 0; p < lanes; ++p) tile_[i * lanes + p] = p < count ? start + p : static_cast<Index>(n * width);
    }
    kernel_.run({&batch, 1}, tile_.data(), in, out, false, scratch_);
  }
}

std::size_t Product::bytes() const
{
  return batches_.bytes() + ghosts_.bytes() + scratch_.bytes() + bytes_of(rows_, factors_, in_, out_, tile_);
}

} // namespace dbpatch
