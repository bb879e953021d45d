#include "coarse/energy.hpp"

#include "dense/inverse.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

using Field = Ragged<PetscReal>;

class Minimizer
{
public:
  Minimizer(const LocalMatrix &matrix, const CellStars &stars, const Classes &classes,
            const std::vector<Freedom> &freedoms, const Weights &weights)
      : matrix_(matrix), stars_(stars), classes_(classes), freedoms_(freedoms), weights_(weights),
        places_(stars.halo.size() + 1), lanes_(places_.size(), -1)
  {
    for (const Freedom &freedom : freedoms) invert_block(classes.rows[freedom.which]);
  }

  /// Collective. out = A in on the free rows, without what the constraints forbid. Fills the ghosts of in.
  void multiply(Field &in, Field &out)
  {
    stars_.halo.fill(in, weights_.longest);
    for (const Freedom &freedom : freedoms_) {
      const auto rows = classes_.rows[freedom.which];
      const std::size_t width = in[rows.front()].size();
      for (std::size_t first = 0; first < width; first += 8)
        if (width - first > 4) multiply_class<8>(rows, first, in, out);
        else if (width - first > 2) multiply_class<4>(rows, first, in, out);
        else multiply_class<2>(rows, first, in, out);
      for (const PetscInt i : rows)
        for (std::size_t k = 0; k < freedom.fixed.size(); ++k) {
          const auto direction = freedom.fixed[k];
          const PetscReal along = std::inner_product(direction.begin(), direction.end(), out[i].begin(), 0.0);
          for (std::size_t t = 0; t < width; ++t) out[i][t] -= along * direction[t];
        }
    }
  }

  /// The constraints act along rows and the blocks along columns, so the one keeps what the other did.
  void precondition(const Field &in, Field &out)
  {
    for (std::size_t f = 0; f < freedoms_.size(); ++f) {
      const auto rows = classes_.rows[freedoms_[f].which];
      const std::size_t n = rows.size();
      dense_.resize(n);
      for (std::size_t t = 0; t < in[rows.front()].size(); ++t) {
        for (std::size_t j = 0; j < n; ++j) dense_[j] = in[rows[j]][t];
        for (std::size_t i = 0; i < n; ++i) {
          const PetscReal *inverse = &inverses_[f][i * n];
          PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
          for (std::size_t j = 0; j < n; ++j) sum += inverse[j] * dense_[j];
          out[rows[i]][t] = sum;
        }
      }
    }
  }

private:
  void invert_block(std::span<const PetscInt> rows)
  {
    const std::size_t n = rows.size();
    Square block(n), inverse(n);
    for (std::size_t i = 0; i < n; ++i) places_[rows[i]] = static_cast<PetscInt>(i + 1);
    for (std::size_t i = 0; i < n; ++i)
      matrix_.for_row(rows[i], [&](PetscInt j, PetscScalar value) {
        if (places_[j] > 0) block(i, places_[j] - 1) = PetscRealPart(value);
      });
    for (const PetscInt i : rows) places_[i] = 0;
    // A class with a singular block keeps the weights that it has.
    const bool singular = inverter_.invert(block, inverse.values.data()).singular();
    for (const PetscScalar value : inverse.values) inverses_.data.push_back(singular ? 0 : PetscRealPart(value));
    inverses_.close();
  }

  /// Copies some columns of in, on the cells of the class, into a dense array, so that the rows run without a search.
  template <std::size_t width>
  void multiply_class(std::span<const PetscInt> rows, std::size_t first, const Field &in, Field &out)
  {
    auto columns = weights_.columns[rows.front()].subspan(first);
    columns = columns.first(std::min(width, columns.size()));
    for (std::size_t t = 0; t < columns.size(); ++t) lanes_[columns[t]] = static_cast<PetscInt>(t);
    const auto cells = stars_.cells_of[rows.front()];
    std::size_t count = 1; // Place 0 is a row of zeros.
    for (const PetscInt cell : cells) count += stars_.cells[cell].size();
    dense_.assign(count * width + 1, 0);
    count = 1;
    for (const PetscInt cell : cells)
      for (const PetscInt j : stars_.cells[cell]) {
        if (places_[j] > 0) continue;
        const auto names = weights_.columns[j];
        for (std::size_t t = 0; t < names.size(); ++t)
          dense_[lanes_[names[t]] < 0 ? dense_.size() - 1 : count * width + lanes_[names[t]]] = in[j][t];
        places_[j] = static_cast<PetscInt>(count++);
      }

    const PetscReal *dense = dense_.data();
    const PetscInt *places = places_.data();
    for (const PetscInt i : rows) {
      std::array<PetscReal, width> sums{};
      matrix_.for_row(i, [&](PetscInt j, PetscScalar value) {
        const PetscReal *row = dense + places[j] * width;
#pragma GCC unroll 8
        for (std::size_t t = 0; t < width; ++t) sums[t] += PetscRealPart(value) * row[t];
      });
      std::copy_n(sums.begin(), columns.size(), &out[i][first]);
    }
    for (const PetscInt cell : cells)
      for (const PetscInt j : stars_.cells[cell]) places_[j] = 0;
    for (const PetscInt column : columns) lanes_[column] = -1;
  }

  const LocalMatrix &matrix_;
  const CellStars &stars_;
  const Classes &classes_;
  const std::vector<Freedom> &freedoms_;
  const Weights &weights_;
  Ragged<PetscReal> inverses_;

  // Work arrays.
  std::vector<PetscInt> places_, lanes_;
  std::vector<PetscReal> dense_;
  Inverter inverter_;
};

} // namespace

void minimize_energy(const LocalMatrix &matrix, const CellStars &stars, const Classes &classes,
                     const std::vector<Freedom> &freedoms, PetscInt steps, Weights &weights)
{
  MPI_Comm comm = stars.halo.comm;
  if (steps == 0 || !on_any_rank(comm, !freedoms.empty())) return;
  Minimizer minimizer(matrix, stars, classes, freedoms, weights);
  const std::size_t count = weights.values.offsets[stars.halo.owned];
  const auto dot = [&](const Field &a, const Field &b) {
    return all_reduce(comm, std::inner_product(a.data.data(), a.data.data() + count, b.data.data(), 0.0), MPI_SUM);
  };
  Field gradient{std::vector<PetscReal>(weights.values.data.size()), weights.values.offsets};
  Field direction = gradient, work = gradient;
  minimizer.multiply(weights.values, gradient);
  PetscReal first = 0, last = 0;
  for (PetscInt step = 0; step < steps; ++step) {
    minimizer.precondition(gradient, work);
    const PetscReal size = dot(gradient, work);
    if (step == 0) first = last = size;
    if (!(size / first > 1e-12) || size / last > 2) break;
    for (std::size_t i = 0; i < count; ++i) direction.data[i] = work.data[i] + size / last * direction.data[i];
    last = size;
    minimizer.multiply(direction, work);
    const PetscReal length = size / dot(direction, work);
    if (!(length > 0) || !std::isfinite(length)) break;
    for (std::size_t i = 0; i < count; ++i) {
      weights.values.data[i] -= length * direction.data[i];
      gradient.data[i] -= length * work.data[i];
    }
  }
}

} // namespace dbpatch
