#include "transfer/energy.hpp"

#include "base/simd.hpp"
#include "dense/copies.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

namespace dbpatch
{
namespace
{

/// A pivot below this share of a block's first value is rounding, and the block counts as singular.
constexpr PetscReal least_pivot = 1e-14;
/// CG stops when the squared norm of its preconditioned gradient has fallen to the first share of its start, beyond
/// which single precision gains little. It also stops at the second, where a matrix that is not definite would spoil
/// the values.
constexpr PetscReal converged_share = 1e-10, diverged_share = 2;

/// Overwrites a with its LU factors and the reciprocals of the pivots. A definite block needs no pivoting.
DBPATCH_VECTORIZED bool factor_block(std::size_t n, PetscReal *a)
{
  const PetscReal first = a[0];
  for (std::size_t k = 0; k < n; ++k) {
    if (!(std::abs(a[k * n + k]) > least_pivot * std::abs(first))) return false;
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

/// The LU factors of the classes' diagonal blocks. On a regular mesh they would take more memory than all the rest, so
/// large blocks with the same fingerprint share their factors. They only precondition, and so need no proof that they
/// are equal.
class BlockFactors
{
public:
  /// Appends a block of size n whose largest values are about 1, and overwrites it.
  void add(std::size_t n, std::vector<PetscReal> &block)
  {
    constexpr std::size_t least_shared = 9; // A smaller block takes too little memory to be worth a hash.
    std::size_t start = values_.size();
    if (n >= least_shared) {
      scalars_.assign(block.begin(), block.end());
      start = known_.try_emplace(fingerprint(SquareView{n, scalars_.data()}), start).first->second;
    }
    starts_.push_back(start);
    if (start < values_.size()) return;
    // A class with a singular block keeps the values that it has.
    if (!factor_block(n, block.data())) std::ranges::fill(block, 0);
    values_.insert(values_.end(), block.begin(), block.end());
  }

  const PetscReal *operator[](std::size_t f) const { return &values_[starts_[f]]; }

private:
  std::vector<PetscReal> values_;
  std::vector<PetscScalar> scalars_;
  std::vector<std::size_t> starts_;
  std::unordered_map<std::uint64_t, std::size_t> known_;
};

/// The operations of CG. Its vectors hold the values of the free rows, class by class. A gradient is divided by the
/// modulus of the diagonal, which keeps it in the range of single precision.
class Minimizer
{
public:
  Minimizer(const Operator &op, const Classes &classes, const Freedoms &freedoms, LocalInterpolation &p)
      : op_(op), halo_(classes.entities.halo), classes_(classes), freedoms_(freedoms), p_(p), starts_(halo_.owned, -1)
  {
    for (const std::size_t c : freedoms.classes)
      for (const PetscInt i : classes.rows[c])
        starts_[i] = static_cast<PetscInt>(std::exchange(size_, size_ + p.columns[i].size()));
    rows_.emplace(ProductRows{classes, p, freedoms.classes, starts_});
    product_ = (op.holders ? product_by_blocks : product_by_rows)(op, rows_.value());
  }

  /// Collective. A times the interpolation that the minimization starts from. It also factors the blocks.
  FreeValues first_gradient()
  {
    FreeValues gradient(size_);
    multiply(p_.values.data(), {}, gradient, [&](std::size_t f) {
      // The product has just brought the rows into the cache.
      const auto rows = rows_of(f);
      product_->read_block(rows, work_);
      for (const PetscReal unit = 1 / size_of_row(rows.front()); PetscReal & value : work_) value *= unit;
      factors_.add(rows.size(), work_);
    });
    return gradient;
  }

  /// Collective. out = A in, without what the constraints forbid. Returns the product of the two.
  PetscReal multiply(const FreeValues &in, FreeValues &out)
  {
    PetscReal sum = 0;
    multiply(in.data(), starts_, out, [&](std::size_t f) { sum += dot(f, in, out); });
    return all_reduce(halo_.comm, sum, MPI_SUM);
  }

  /// Collective. Solves with the block of each class, and returns the product of in and out. A solve mixes rows that
  /// all meet the same constraints, so the result needs no projection.
  PetscReal precondition(const FreeValues &in, FreeValues &out)
  {
    PetscReal sum = 0;
    for (std::size_t f = 0; f < freedoms_.classes.size(); ++f) {
      const auto rows = rows_of(f);
      const std::size_t width = width_of(f), start = starts_[rows.front()];
      const PetscReal unit = 1 / size_of_row(rows.front());
      work_.resize(rows.size() * width);
      for (std::size_t r = 0; r < rows.size(); ++r) {
        const PetscReal factor = unit * size_of_row(rows[r]);
        for (std::size_t at = r * width; at < (r + 1) * width; ++at) work_[at] = factor * in[start + at];
      }
      solve_block(rows.size(), factors_[f], width, work_.data());
      std::ranges::copy(work_, out.begin() + static_cast<std::ptrdiff_t>(start));
      sum += dot(f, out, in);
    }
    return all_reduce(halo_.comm, sum, MPI_SUM);
  }

  /// P += length * direction. The constraints are imposed again, so that they hold in double precision.
  void move(PetscReal length, const FreeValues &direction)
  {
    for (std::size_t f = 0; f < freedoms_.classes.size(); ++f) {
      const auto rows = rows_of(f);
      const std::size_t width = width_of(f);
      const float *from = direction.data() + starts_[rows.front()];
      work_.assign(from, from + rows.size() * width);
      project(f, work_.data());
      for (std::size_t r = 0; r < rows.size(); ++r) {
        PetscReal *to = p_.values.data() + p_.columns.offsets[rows[r]];
        for (std::size_t t = 0; t < width; ++t) to[t] += length * work_[r * width + t];
      }
    }
  }

private:
  std::span<const PetscInt> rows_of(std::size_t f) const { return classes_.rows[freedoms_.classes[f]]; }
  std::size_t width_of(std::size_t f) const { return p_.columns[rows_of(f).front()].size(); }
  PetscReal size_of_row(PetscInt i) const { return std::abs(op_.diagonal[i]); }

  /// Over one class.
  PetscReal dot(std::size_t f, const FreeValues &field, const FreeValues &gradient) const
  {
    PetscReal sum = 0;
    const std::size_t width = width_of(f);
    for (const PetscInt i : rows_of(f)) {
      const float *from = field.data() + starts_[i];
      sum += size_of_row(i) * std::inner_product(from, from + width, gradient.data() + starts_[i], 0.0F);
    }
    return sum;
  }

  /// Takes what the constraints forbid out of the rows of a class.
  template <class Value>
  void project(std::size_t f, Value *values) const
  {
    const std::size_t width = width_of(f);
    for (std::size_t r = 0; r < rows_of(f).size(); ++r) freedoms_.project(f, width, values + r * width);
  }

  template <class Value>
  void multiply(const Value *values, std::span<const PetscInt> starts, FreeValues &out, const MaskedProduct::Done &done)
  {
    Ragged<PetscReal> shared, ghosts;
    const ValuesOfP<Value> in{values, starts, ghosts};
    for (const PetscInt i : halo_.shared) {
      rows_.value().for_row(in, i, [&](PetscInt, PetscReal value) { shared.data.push_back(value); });
      shared.data.resize(shared.offsets.back() + p_.columns[i].size());
      shared.close();
    }
    ghosts = halo_.lists_of_ghosts(shared, p_.longest);
    product_->multiply(in, out, [&](std::size_t f) {
      project(f, out.data() + starts_[rows_of(f).front()]);
      done(f);
    });
  }

  const Operator &op_;
  const Halo &halo_;
  const Classes &classes_;
  const Freedoms &freedoms_;
  LocalInterpolation &p_;
  std::vector<PetscInt> starts_; ///< Of each owned row in FreeValues, or -1.
  std::size_t size_ = 0;         ///< Of FreeValues.
  std::optional<ProductRows> rows_;
  std::unique_ptr<MaskedProduct> product_;
  BlockFactors factors_;
  std::vector<PetscReal> work_;
};

/// Collective.
void run_steps(const Operator &op, const Classes &classes, const Freedoms &freedoms, PetscInt steps,
               LocalInterpolation &p)
{
  Minimizer minimizer(op, classes, freedoms, p);
  FreeValues gradient = minimizer.first_gradient(), direction(gradient.size()), work(gradient.size());
  PetscReal first = 0, last = 0, shortest = PETSC_MAX_REAL;
  for (PetscInt step = 0; step < steps; ++step) {
    const PetscReal size = minimizer.precondition(gradient, work);
    if (step == 0) first = last = size;
    if (!(size / first > converged_share) || size / first > diverged_share) break;
    const auto memory = static_cast<float>(size / std::exchange(last, size));
    for (std::size_t i = 0; i < work.size(); ++i) direction[i] = work[i] + memory * direction[i];
    const bool is_last = step + 1 == steps;
    // The steps have much the same length, so the last saves its product and takes the shortest so far.
    const PetscReal length = is_last && step > 0 ? shortest : size / minimizer.multiply(direction, work);
    if (!(length > 0) || !std::isfinite(length)) break;
    shortest = std::min(shortest, length);
    minimizer.move(-length, direction);
    if (is_last) break;
    for (std::size_t i = 0; i < work.size(); ++i) gradient[i] -= static_cast<float>(length) * work[i];
  }
}

} // namespace

PetscReal excess_energy(const Operator &op, const Classes &classes, const Freedoms &freedoms, LocalInterpolation &p)
{
  Minimizer minimizer(op, classes, freedoms, p);
  const FreeValues gradient = minimizer.first_gradient();
  FreeValues change(gradient.size());
  PetscReal diagonal = 0;
  for (const std::size_t c : freedoms.classes)
    for (const PetscInt i : classes.rows[c]) diagonal += std::abs(op.diagonal[i]);
  return std::abs(minimizer.precondition(gradient, change)) / all_reduce(op.halo.comm, diagonal, MPI_SUM);
}

void minimize_energy(const Operator &op, const Classes &classes, const Freedoms &freedoms, PetscInt steps,
                     LocalInterpolation &p)
{
  if (steps == 0 || !on_any_rank(op.halo.comm, !freedoms.classes.empty())) return;
  // The vectors of CG are nothing beside a sparse matrix, but more than all of a dbcell. So its blocks are cut into
  // runs with about this many values of P, which take their turns. Shorter runs would save memory and have more seams.
  constexpr std::size_t values_in_a_run = 1'500'000;
  // A few steps reach only a few cells, and so lose little at the seams. With more than this, there is one run.
  constexpr PetscInt most_local_steps = 12;
  const bool cuts = op.rows.blocks && steps <= most_local_steps;
  const std::size_t runs = all_reduce(op.halo.comm, cuts ? p.values.size() / values_in_a_run + 1 : 1, MPI_MAX);
  if (runs == 1) {
    run_steps(op, classes, freedoms, steps, p);
    return;
  }
  for (std::size_t run = 0; run < runs; ++run) {
    Freedoms part;
    for (std::size_t f = 0; f < freedoms.classes.size(); ++f) {
      const std::size_t block = op.holders->first_of(classes.rows[freedoms.classes[f]].front()).block;
      if (block * runs / std::max<std::size_t>(op.holders->sum.blocks.size(), 1) != run) continue;
      part.append(freedoms, f);
    }
    run_steps(op, classes, part, steps, p);
  }
}

} // namespace dbpatch
