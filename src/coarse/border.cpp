#include "coarse/border.hpp"

#include "dense/inverse.hpp"
#include "matrix/trial.hpp"

namespace dbpatch
{
namespace
{

/// Each multiplier costs a setup two MatMults and a coarse solve, and keeps two fine vectors. The bound lets the rigid
/// motions of a few bodies fit. If there are more, only those with a dense row form the border.
constexpr std::size_t most_multipliers = 32;
/// The trial vectors that measure the scale of the multipliers, each for a MatMult and a coarse solve. With this many,
/// a response is underrated tenfold once in ten thousand setups.
constexpr std::uint64_t multiplier_trials = 4;
/// Rounds of iterative refinement with the Schur complement. Each costs two tiny dense products, and gains the digits
/// that the condition number leaves.
constexpr int refinement_rounds = 4;

/// Collective. The global indices, on every rank.
std::vector<PetscInt> find_multipliers(const Operator &op, Mat interpolation)
{
  MPI_Comm comm = op.halo.comm;
  const double dense_length = op.dense_length();
  std::vector<PetscInt> dense, all;
  for (PetscInt i = 0; i < op.rows.count; ++i) {
    const bool is_dense = op.rows.length(i) > dense_length;
    if (op.constrained[i] || !(is_dense || op.diagonal[i] == 0.0)) continue;
    PetscInt length = 0;
    check(MatGetRow(interpolation, op.rows.first + i, &length, nullptr, nullptr));
    const bool reached = length > 0;
    check(MatRestoreRow(interpolation, op.rows.first + i, &length, nullptr, nullptr));
    if (reached) continue;
    all.push_back(op.rows.first + i);
    if (is_dense) dense.push_back(all.back());
  }
  for (const std::vector<PetscInt> *rows : {&all, &dense})
    if (all_reduce(comm, rows->size(), MPI_SUM) <= most_multipliers) return pool(comm, *rows);
  return {};
}

std::vector<Vec> plain(const std::vector<Handle<Vec>> &vectors) { return {vectors.begin(), vectors.end()}; }

/// values -= the products of x with each of the vectors, without conjugation.
void subtract_products(const std::vector<Handle<Vec>> &vectors, Vec x, Border::Values &values)
{
  Border::Values products(vectors.size());
  check(VecMTDot(x, static_cast<PetscInt>(vectors.size()), plain(vectors).data(), products.data()));
  std::ranges::transform(values, products, values.begin(), std::minus());
}

/// x -= the sum of the vectors, times the factors.
void subtract_combination(const std::vector<Handle<Vec>> &vectors, Border::Values factors, Vec x)
{
  for (PetscScalar &factor : factors) factor = -factor;
  check(VecMAXPY(x, static_cast<PetscInt>(vectors.size()), factors.data(), plain(vectors).data()));
}

} // namespace

Border::Border(const Operator &op, Mat interpolation)
    : rows_(find_multipliers(op, interpolation)), factors_(size(), 1), corner_(size())
{
  if (size() == 0) return;
  Handle<Vec> unit;
  check(MatCreateVecs(op.matrix, unit.out(), nullptr));
  check(VecZeroEntries(unit));
  for (std::size_t k = 0; k < size(); ++k) {
    Values lambda(size());
    lambda[k] = 1;
    insert(lambda, unit);
    for (const bool transpose : {false, true}) {
      Vec image = fine_columns_[transpose].emplace_back(vector_like(unit));
      check(transpose ? MatMultTranspose(op.matrix, unit, image) : MatMult(op.matrix, unit, image));
      Handle<Vec> &column = columns_[transpose].emplace_back();
      check(MatCreateVecs(interpolation, column.out(), nullptr));
      check(MatMultTranspose(interpolation, image, column));
    }
    std::ranges::copy(values_of(fine_columns_[1].back()), corner_.row(k));
  }
  for (std::uint64_t seed = 1; seed <= multiplier_trials; ++seed) {
    check(MatMult(op.matrix, trial_vector(op.matrix, seed), unit));
    trials_.emplace_back(vector_like(columns_[0].front()), values_of(unit));
    check(MatMultTranspose(interpolation, unit, trials_.back().first));
  }
}

PetscReal Border::least_column_sum() const
{
  PetscReal least = PETSC_MAX_REAL, sum = 0;
  for (Vec column : columns_[0]) {
    check(VecNorm(column, NORM_1, &sum));
    least = std::min(least, sum);
  }
  return least;
}

Border::Values Border::values_of(Vec fine) const
{
  PetscInt first = 0, end = 0;
  check(VecGetOwnershipRange(fine, &first, &end));
  const VecValues<const PetscScalar> mine(fine);
  Values values;
  for (const PetscInt row : rows_) values.push_back(first <= row && row < end ? mine[row - first] : 0.0);
  all_reduce_in_place(comm_of(fine), std::span(values), MPIU_SUM);
  return values;
}

void Border::insert(const Values &lambda, Vec y) const
{
  PetscInt first = 0, end = 0;
  check(VecGetOwnershipRange(y, &first, &end));
  const VecValues<PetscScalar> mine(y);
  for (std::size_t k = 0; k < size(); ++k)
    if (first <= rows_[k] && rows_[k] < end) mine[rows_[k] - first] = factors_[k] * lambda[k];
}

Border::Values Border::largest_responses(const CoarseSolve &solve)
{
  Values largest(size());
  const Handle<Vec> solution = vector_like(columns_[0].front());
  for (const auto &[rhs, given] : trials_) {
    solve(rhs, solution, false);
    const Values lambda = multipliers(given, solution, false, solve);
    for (std::size_t k = 0; k < size(); ++k) largest[k] = std::max(std::abs(largest[k]), std::abs(lambda[k]));
  }
  return largest;
}

void Border::limit(const Values &responses, PetscReal bound)
{
  for (std::size_t k = 0; k < size(); ++k) factors_[k] = bound / std::max(bound, std::abs(responses[k]));
}

bool Border::factor(const CoarseSolve &solve)
{
  solved_ = {};
  return factor(solve, false);
}

bool Border::factor(const CoarseSolve &solve, bool transpose)
{
  Square &schur = schur_[transpose];
  schur.resize(size());
  for (std::size_t j = 0; j < size(); ++j) {
    Vec solution = solved_[transpose].emplace_back(vector_like(columns_[transpose][j]));
    solve(columns_[transpose][j], solution, transpose);
    Values column(size());
    subtract_products(columns_[!transpose], solution, column);
    for (std::size_t i = 0; i < size(); ++i) schur(i, j) = (transpose ? corner_(j, i) : corner_(i, j)) + column[i];
  }
  inverses_[transpose].resize(size());
  const Inversion inversion = Inverter().invert(schur, inverses_[transpose].values.data());
  return !on_any_rank(comm_of(solved_[transpose].front()), inversion.singular());
}

Border::Values Border::multipliers(Values given, Vec coarse, bool transpose, const CoarseSolve &solve)
{
  if (solved_[transpose].empty()) factor(solve, transpose);
  subtract_products(columns_[!transpose], coarse, given);
  // Over a singular Ac the Schur complement is badly conditioned, and a product with its inverse alone would leave a
  // residual that the back substitution magnifies.
  Values lambda(size()), residual(size()), step(size());
  for (int round = 0; round < refinement_rounds; ++round) {
    multiply(schur_[transpose], lambda.data(), residual.data());
    std::ranges::transform(given, residual, residual.begin(), std::minus());
    multiply(inverses_[transpose], residual.data(), step.data());
    std::ranges::transform(lambda, step, lambda.begin(), std::plus());
  }
  return lambda;
}

void Border::back_substitute(const Values &lambda, Vec coarse, bool transpose) const
{
  subtract_combination(solved_[transpose], lambda, coarse);
}

void Border::subtract_columns(const Values &lambda, Vec fine, bool transpose) const
{
  subtract_combination(fine_columns_[transpose], lambda, fine);
}

void Border::subtract_rows(Vec fine, Values &values, bool transpose) const
{
  subtract_products(fine_columns_[!transpose], fine, values);
}

} // namespace dbpatch
