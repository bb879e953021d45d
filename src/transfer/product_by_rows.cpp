// The product of product.hpp from sparse rows. P is squeezed into a dense matrix with a column for each colour of the
// vertices, and each wanted row of A is multiplied by that in SIMD lanes. Twin rows share the work on their columns.
#include "transfer/product.hpp"

#include "base/simd.hpp"

#include <bit>

namespace dbpatch
{
namespace
{

/// sums = the given rows of dense, times the values.
template <std::size_t vectors>
void add_lanes(std::span<const float> values, const PetscInt *sources, const float *dense, std::size_t width,
               float *sums)
{
  constexpr std::size_t chains = 4; // Independent sums hide the latency of each.
  Lanes parts[chains][vectors] = {};
  std::size_t k = 0;
  for (; k + chains <= values.size(); k += chains)
    for (std::size_t c = 0; c < chains; ++c)
      for (std::size_t v = 0; v < vectors; ++v)
        parts[c][v] += values[k + c] * lanes_at(dense + sources[k + c] * width + v * lane_count);
  for (; k < values.size(); ++k)
    for (std::size_t v = 0; v < vectors; ++v)
      parts[0][v] += values[k] * lanes_at(dense + sources[k] * width + v * lane_count);
  for (std::size_t v = 0; v < vectors; ++v)
    lanes_at(sums + v * lane_count) = (parts[0][v] + parts[1][v]) + (parts[2][v] + parts[3][v]);
}

/// A row comes in the matrix's two blocks. The unit brings it into the range of single precision.
DBPATCH_VECTORIZED void multiply_row(const std::array<std::span<const PetscScalar>, 2> &row, PetscReal unit,
                                     float *values, const PetscInt *sources, const float *dense, std::span<float> sums)
{
  std::size_t length = 0;
  for (const auto part : row) {
#pragma omp simd
    for (std::size_t k = 0; k < part.size(); ++k)
      values[length + k] = static_cast<float>(unit * PetscRealPart(part[k]));
    length += part.size();
  }
  std::size_t lane = 0;
  for (; lane + 2 * lane_count <= sums.size(); lane += 2 * lane_count)
    add_lanes<2>({values, length}, sources, dense + lane, sums.size(), &sums[lane]);
  if (lane < sums.size()) add_lanes<1>({values, length}, sources, dense + lane, sums.size(), &sums[lane]);
}

class ByRows final : public MaskedProduct
{
public:
  ByRows(const Operator &op, const ProductRows &rows)
      : op_(op), rows_(rows), classes_(rows.classes),
        names_(op.rows, classes_.entities.halo, GhostRows::Content::nothing),
        colours_(classes_.entities.halo.size() + 1), slots_(colours_.size())
  {
    list_needed();
    if (rows.pattern.longest > 1) colour_vertices();
    width_ = padded(std::ranges::max(colours_) + 1U);
    constexpr std::size_t line = 64 / sizeof(float); // A row that starts a cache line loads only one.
    memory_.resize((needed_.size() + 1) * width_ + line);
    dense_ = &memory_[line - reinterpret_cast<std::uintptr_t>(memory_.data()) / sizeof(float) % line];
    sums_.resize(width_);
  }

  void multiply(const ValuesOfP<PetscReal> &p, FreeValues &out, const Done &done) override
  {
    run(p, out, done);
    std::ranges::fill(memory_, 0.0F); // The next P has fewer rows.
  }
  void multiply(const ValuesOfP<float> &p, FreeValues &out, const Done &done) override { run(p, out, done); }

  void read_block(std::span<const PetscInt> rows, std::vector<PetscReal> &block) override
  {
    const CompressedRows &matrix = op_.rows.diagonal;
    block.clear();
    for (PetscInt listed = -1; const PetscInt i : rows) {
      const auto columns = matrix.columns(i);
      const auto values = matrix.values(i);
      if (std::exchange(listed, op_.twins[i]) != op_.twins[i]) {
        positions_.clear();
        for (const PetscInt j : rows) positions_.push_back(position_of(columns, j));
      }
      for (const std::size_t k : positions_) block.push_back(k < columns.size() ? PetscRealPart(values[k]) : 0);
    }
  }

private:
  void list_needed()
  {
    const LocalMatrix matrix{op_.rows, names_, classes_.entities.halo};
    for (const std::size_t c : rows_.chosen)
      for (PetscInt listed = -1; const PetscInt row : classes_.rows[c])
        if (std::exchange(listed, op_.twins[row]) != op_.twins[row])
          matrix.for_columns(row, [slots = slots_.data()](PetscInt j) { slots[j] = 1; });
    slots_.back() = 0;
    for (PetscInt i = 0; i < std::ssize(slots_); ++i) {
      if (slots_[i] == 0) continue;
      needed_.push_back(i);
      slots_[i] = static_cast<PetscInt>(needed_.size());
    }
  }

  void colour_vertices()
  {
    // Each component has colours of its own, because the product leaves out the couplings between components.
    const Entities &entities = classes_.entities;
    constexpr int last_colour = 63; // A cell's colours are the bits of one word.
    std::map<PetscInt, std::vector<std::uint64_t>> taken_by_component;
    for (PetscInt i = 0; i < entities.halo.size(); ++i) {
      if (!classes_.is_vertex[i]) continue;
      std::vector<std::uint64_t> &taken = taken_by_component[classes_.component[i]];
      taken.resize(entities.cells.size());
      std::uint64_t around = 0;
      for (const PetscInt cell : entities.cells_of[entities.of[i]]) around |= taken[cell];
      // The first free colour. If all 64 are taken the last is shared, and the gradient is then inexact.
      colours_[i] = static_cast<std::uint8_t>(std::min(std::countr_one(around), last_colour));
      for (const PetscInt cell : entities.cells_of[entities.of[i]]) taken[cell] |= std::uint64_t{1} << colours_[i];
    }
  }

  /// The rows of dense_ that a row of the matrix multiplies. They are valid until the next call.
  const PetscInt *list_sources(PetscInt row)
  {
    const Halo &halo = classes_.entities.halo;
    const LocalMatrix matrix{op_.rows, names_, halo};
    sources_.resize(std::max(sources_.size(), matrix.length(row)));
    values_.resize(sources_.size());
    const PetscInt own = classes_.component[row], *component = classes_.component.data(), *slots = slots_.data();
    PetscInt *next = sources_.data();
    if (classes_.components == 1) matrix.for_columns(row, [&](PetscInt j) { *next++ = slots[j]; });
    else matrix.for_columns(row, [&](PetscInt j) { *next++ = slots[j] > 0 && component[j] == own ? slots[j] : 0; });
    return sources_.data();
  }

  void multiply_class(std::span<const PetscInt> rows, float *out)
  {
    const PetscInt *sources = nullptr;
    for (PetscInt listed = -1; const PetscInt row : rows) {
      if (std::exchange(listed, op_.twins[row]) != op_.twins[row]) sources = list_sources(row);
      multiply_row({op_.rows.diagonal.values(row), op_.rows.off_diagonal.values(row)}, 1 / std::abs(op_.diagonal[row]),
                   values_.data(), sources, dense_, sums_);
      for (const PetscInt vertex : rows_.pattern.columns[row]) *out++ = sums_[colours_[vertex]];
    }
  }

  template <class Value>
  void run(const ValuesOfP<Value> &p, FreeValues &out, const Done &done)
  {
    const PetscInt size = classes_.entities.halo.size();
    for (const PetscInt i : needed_)
      rows_.for_row(p, i, [&](PetscInt vertex, PetscReal value) {
        if (vertex < size) dense_[slots_[i] * width_ + colours_[vertex]] = static_cast<float>(value);
      });
    for (std::size_t f = 0; f < rows_.chosen.size(); ++f) {
      constexpr std::size_t ahead = 2; // A row that is prefetched this many classes early has time to arrive.
      if (f + ahead < rows_.chosen.size())
        op_.rows.diagonal.prefetch(classes_.rows[rows_.chosen[f + ahead]].front(), true);
      const auto rows = classes_.rows[rows_.chosen[f]];
      multiply_class(rows, out.data() + rows_.starts[rows.front()]);
      done(f);
    }
  }

  const Operator &op_;
  ProductRows rows_;
  const Classes &classes_;
  GhostRows names_;
  std::vector<std::uint8_t> colours_; ///< Of each local vertex.
  std::vector<PetscInt> needed_;      ///< The columns that the wanted rows of A hold.
  std::vector<PetscInt> slots_;       ///< For each local unknown, its row of dense_.
  std::size_t width_ = 0;             ///< Of dense_.
  std::vector<float> memory_;
  float *dense_ = nullptr; ///< A row of zeros, and then the needed rows of P.

  // Work arrays.
  std::vector<PetscInt> sources_;
  std::vector<float> values_, sums_;
  std::vector<std::size_t> positions_;
};

} // namespace

std::unique_ptr<MaskedProduct> product_by_rows(const Operator &op, const ProductRows &rows)
{
  return std::make_unique<ByRows>(op, rows);
}

} // namespace dbpatch
