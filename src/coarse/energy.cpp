#include "coarse/energy.hpp"

#include "base/simd.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The weights of the free rows, class by class and row by row.
using Field = std::vector<PetscReal>;

/// Overwrites a with its LU factors and the reciprocals of the pivots. A definite block needs no pivoting.
DBPATCH_VECTORIZED bool factor_block(std::size_t n, PetscReal *a)
{
  const PetscReal first = a[0];
  for (std::size_t k = 0; k < n; ++k) {
    if (!(std::abs(a[k * n + k]) > 1e-14 * std::abs(first))) return false;
    const PetscReal reciprocal = a[k * n + k] = 1 / a[k * n + k];
    for (std::size_t i = k + 1; i < n; ++i) {
      const PetscReal factor = a[i * n + k] *= reciprocal;
#pragma omp simd
      for (std::size_t j = k + 1; j < n; ++j) a[i * n + j] -= factor * a[k * n + j];
    }
  }
  return true;
}

/// Solves in place for width columns, stored by rows. A known width keeps a row in registers.
template <std::size_t known>
void substitute(std::size_t n, const PetscReal *factors, std::size_t width, PetscReal *x)
{
  const auto eliminate = [&](std::size_t i, std::size_t begin, std::size_t end, PetscReal scale) {
    std::array<PetscReal, known> sums{};
    for (std::size_t j = begin; j < end; ++j)
#pragma omp simd
      for (std::size_t t = 0; t < known; ++t) sums[t] += factors[i * n + j] * x[j * width + t];
    for (std::size_t t = 0; t < known; ++t) x[i * width + t] = scale * (x[i * width + t] - sums[t]);
  };
  for (std::size_t i = 1; i < n; ++i) eliminate(i, 0, i, 1);
  for (std::size_t i = n; i-- > 0;) eliminate(i, i + 1, n, factors[i * n + i]);
}

DBPATCH_VECTORIZED void solve_block(std::size_t n, const PetscReal *factors, std::size_t width, PetscReal *x)
{
  std::size_t t = 0;
  for (; t + 8 <= width; t += 8) substitute<8>(n, factors, width, x + t);
  for (; t + 4 <= width; t += 4) substitute<4>(n, factors, width, x + t);
  for (; t + 2 <= width; t += 2) substitute<2>(n, factors, width, x + t);
  if (t < width) substitute<1>(n, factors, width, x + t);
}

class Minimizer
{
public:
  Minimizer(const MatrixView &view, const Classes &classes, const Freedoms &freedoms, const Weights &weights)
      : view_(view), halo_(classes.entities.halo), classes_(classes), freedoms_(freedoms), weights_(weights),
        product_(view, classes, weights), spread_{weights.values, weights.columns.offsets}
  {
    std::size_t values = 0;
    for (const std::size_t c : freedoms.classes) values += classes.rows[c].size() * classes.rows[c].size();
    factors_.data.reserve(values);
    for (const std::size_t c : freedoms.classes)
      starts_.push_back(starts_.back() + classes.rows[c].size() * weights.columns[classes.rows[c].front()].size());
  }

  /// Collective. A times the weights that the minimization starts from.
  Field first_gradient()
  {
    halo_.fill(spread_, weights_.longest);
    for (PetscInt i = 0; i < halo_.size(); ++i) product_.set_row(i, spread_[i].data());
    Field gradient(starts_.back());
    project_product(gradient);
    product_.set_zero();
    std::ranges::fill(spread_.data, 0);
    return gradient;
  }

  /// Collective. out = A in on the free rows, without what the constraints forbid.
  void multiply(const Field &in, Field &out)
  {
    for_rows([&](PetscInt i, std::size_t at) {
      product_.set_row(i, &in[at]);
      if (!halo_.shared.empty()) std::copy_n(&in[at], spread_[i].size(), spread_[i].begin());
    });
    halo_.fill(spread_, weights_.longest);
    for (PetscInt i = halo_.owned; i < halo_.size(); ++i) product_.set_row(i, spread_[i].data());
    project_product(out);
  }

  /// The constraints act along rows and the blocks along columns, so the one keeps what the other did.
  void precondition(const Field &in, Field &out) const
  {
    out = in;
    for (std::size_t f = 0; f < freedoms_.classes.size(); ++f) {
      const auto rows = classes_.rows[freedoms_.classes[f]];
      solve_block(rows.size(), factors_[f].data(), weights_.columns[rows.front()].size(), &out[starts_[f]]);
    }
  }

  /// Calls visit(row, where it starts in a field) for each free row.
  template <class Visit>
  void for_rows(Visit &&visit) const
  {
    for (std::size_t at = 0; const std::size_t c : freedoms_.classes)
      for (const PetscInt i : classes_.rows[c]) visit(i, std::exchange(at, at + weights_.columns[i].size()));
  }

private:
  void add_block(std::span<const PetscInt> rows)
  {
    const CompressedRows &matrix = view_.rows.diagonal;
    for (PetscInt listed = -1; const PetscInt i : rows) {
      const auto columns = matrix.columns(i);
      if (std::exchange(listed, view_.twins[i]) != view_.twins[i]) {
        positions_.clear();
        for (const PetscInt j : rows) positions_.push_back(position_of(columns, j));
      }
      for (const std::size_t k : positions_)
        factors_.data.push_back(k < columns.size() ? PetscRealPart(matrix.values(i)[k]) : 0);
    }
    factors_.close();
    // A class with a singular block keeps the weights that it has.
    const auto block = factors_[factors_.size() - 1];
    if (!factor_block(rows.size(), block.data())) std::ranges::fill(block, 0);
  }

  void project_product(Field &out)
  {
    for (std::size_t f = 0; f < freedoms_.classes.size(); ++f) {
      const auto rows = classes_.rows[freedoms_.classes[f]];
      const auto fixed = freedoms_.fixed[f];
      const std::size_t width = weights_.columns[rows.front()].size();
      if (f + 2 < freedoms_.classes.size())
        view_.rows.diagonal.prefetch(classes_.rows[freedoms_.classes[f + 2]].front(), true);
      product_.multiply(rows, &out[starts_[f]]);
      if (factors_.size() == f) add_block(rows); // The first product has just brought the rows into the cache.
      for (std::size_t at = starts_[f]; at < starts_[f + 1]; at += width)
        for (std::size_t k = 0; k < fixed.size(); k += width) {
          const PetscReal along = std::inner_product(&fixed[k], &fixed[k] + width, &out[at], 0.0);
          for (std::size_t t = 0; t < width; ++t) out[at + t] -= along * fixed[k + t];
        }
    }
  }

  const MatrixView &view_;
  const Halo &halo_;
  const Classes &classes_;
  const Freedoms &freedoms_;
  const Weights &weights_;
  MaskedProduct product_;
  std::vector<std::size_t> starts_{0}; ///< Of each free class in a field.
  Ragged<PetscReal> factors_;          ///< Of each free class's block.
  Ragged<PetscReal> spread_;           ///< A field on all local rows, for the exchange of ghosts.
  std::vector<std::size_t> positions_;
};

} // namespace

void minimize_energy(const MatrixView &view, const Classes &classes, const Freedoms &freedoms, PetscInt steps,
                     Weights &weights)
{
  MPI_Comm comm = view.halo.comm;
  if (steps == 0 || !on_any_rank(comm, !freedoms.classes.empty())) return;
  Minimizer minimizer(view, classes, freedoms, weights);
  const auto dot = [&](const Field &a, const Field &b) {
    return all_reduce(comm, std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0), MPI_SUM);
  };
  Field gradient = minimizer.first_gradient(), direction(gradient.size()), change = direction, work;
  PetscReal first = 0, last = 0, shortest = PETSC_MAX_REAL;
  for (PetscInt step = 0; step < steps; ++step) {
    minimizer.precondition(gradient, work);
    const PetscReal size = dot(gradient, work);
    if (step == 0) first = last = size;
    if (!(size / first > 1e-10) || size / first > 2) break;
    for (std::size_t i = 0; i < work.size(); ++i) direction[i] = work[i] + size / last * direction[i];
    last = size;
    // The steps have much the same length, so the last saves its product and takes the shortest so far.
    PetscReal length = shortest;
    if (step == 0 || step + 1 < steps) {
      minimizer.multiply(direction, work);
      length = size / dot(direction, work);
    }
    if (!(length > 0) || !std::isfinite(length)) break;
    shortest = std::min(shortest, length);
    for (std::size_t i = 0; i < work.size(); ++i) {
      change[i] -= length * direction[i];
      gradient[i] -= length * work[i];
    }
  }
  minimizer.for_rows([&](PetscInt i, std::size_t at) {
    for (std::size_t k = weights.columns.offsets[i]; k < weights.columns.offsets[i + 1]; ++k)
      weights.values[k] += change[at++];
  });
}

} // namespace dbpatch
