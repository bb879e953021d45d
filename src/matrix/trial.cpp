#include "matrix/trial.hpp"

#include "base/hash.hpp"
#include "dense/square.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// Two responses are near if no value differs by more than largest_change, and the root mean square of the differences
/// is at most mean_change. One preconditioner then takes the same iterations on both matrices, within one. Looser
/// bounds would save setups and cost iterations. These let each cell's coefficient change by a sixth. With three times
/// mean_change, keeping the interpolation when a mass term goes away costs a quarter more iterations.
constexpr float largest_change = 0.15F, mean_change = 0.006F;
/// A x and A^T x may differ by this share of the diagonal in a symmetric matrix. It leaves room for the rounding of an
/// assembly.
constexpr PetscReal symmetry_tolerance = 1e-10;
/// The same for x^T M y and y^T M x, as a share of the norm of their terms. Rounding leaves 1e-14, and a matrix that is
/// just within the bound above leaves more. A larger share would miss one small level of AMG that is not symmetric.
constexpr PetscReal inverse_symmetry_tolerance = 1e-8;

/// Collective. A PETSc with debugging raises its own error if a product holds a NaN, and names no row.
void require_finite(const Operator &op)
{
  together(op.halo.comm, [&] {
    for (PetscInt row = 0; row < op.rows.count; ++row)
      op.local().for_row(row, [&](PetscInt, PetscScalar value) {
        if (PetscIsInfOrNanScalar(value))
          fail_numerically(PC_FACTOR_OTHER, "There is a NaN or Inf in global row ", op.rows.first + row,
                           ". Check the code that assembles the matrix");
      });
  });
}

} // namespace

Handle<Vec> trial_vector(Mat matrix, std::uint64_t seed)
{
  Handle<Vec> vector;
  PetscInt row = 0;
  roll_call(comm_of(matrix));
  check(MatCreateVecs(matrix, vector.out(), nullptr));
  check(VecGetOwnershipRange(vector, &row, nullptr));
  // A hash of the global row, read as a signed 32-bit number, is scaled to lie between -1/3 and 1/3.
  for (PetscScalar &value : VecValues<PetscScalar>(vector))
    value = 1 + 0x1p-31 / 3 * static_cast<std::int32_t>(mix(seed << 48U, row++) >> 32U);
  return vector;
}

Handle<Vec> trial_image(Mat matrix)
{
  Handle<Vec> image;
  check(MatCreateVecs(matrix, nullptr, image.out()));
  check(MatMult(matrix, trial_vector(matrix), image));
  return image;
}

bool is_symmetric(Mat matrix)
{
  const Handle<Vec> x = trial_vector(matrix), forward = vector_like(x), backward = vector_like(x);
  check(MatMult(matrix, x, forward));
  check(MatMultTranspose(matrix, x, backward));
  check(VecAXPY(forward, -1, backward));
  check(VecPointwiseDivide(forward, forward, diagonal_of(matrix)));
  PetscReal gap = 0;
  check(VecNorm(forward, NORM_INFINITY, &gap));
  return gap < symmetry_tolerance;
}

bool is_symmetric(Mat matrix, const std::function<void(Vec, Vec)> &apply)
{
  // The loads are the images of noise that has the same energy at every unknown. So no unit or jump hides a part of the
  // mesh, and the smooth errors that rounding leaves in a response do not count.
  const Handle<Vec> diagonal = diagonal_of(matrix);
  std::array<Handle<Vec>, 2> loads, responses;
  for (std::size_t k = 0; k < loads.size(); ++k) {
    responses[k] = trial_vector(matrix, k + 1);
    loads[k] = vector_like(responses[k]);
    {
      const VecValues<const PetscScalar> sizes(diagonal);
      for (std::size_t i = 0; PetscScalar & value : VecValues<PetscScalar>(responses[k])) {
        const PetscReal size = std::abs(sizes[i++]);
        value = size > 0 ? (value - 1.0) / std::sqrt(size) : 0.0;
      }
    }
    check(MatMult(matrix, responses[k], loads[k]));
    apply(loads[k], responses[k]);
  }
  std::array<PetscScalar, 2> products{};
  std::array<PetscReal, 2> norms{};
  for (std::size_t k = 0; k < loads.size(); ++k) {
    check(VecPointwiseMult(loads[k], loads[k], responses[1 - k]));
    check(VecSum(loads[k], &products[k]));
    check(VecNorm(loads[k], NORM_2, &norms[k]));
  }
  return std::abs(products[0] - products[1]) <= inverse_symmetry_tolerance * (norms[0] + norms[1]);
}

Response::Response(Vec vector)
{
  const VecValues<const PetscScalar> given(vector);
  values.resize(given.size());
  std::ranges::transform(given, values.begin(), [](PetscScalar value) {
    return static_cast<float>(PetscRealPart(value) + PetscImaginaryPart(value));
  });
}

bool Response::is_near(MPI_Comm comm, const Response &other) const
{
  const bool comparable = values.size() == other.values.size();
  const std::size_t count = comparable ? values.size() : 0;
  float squares = 0, far = comparable ? 0 : 1;
#pragma omp simd reduction(+ : squares, far)
  for (std::size_t i = 0; i < count; ++i) {
    const float change = values[i] - other.values[i];
    squares += change * change;
    far += std::abs(change) <= largest_change ? 0.0F : 1.0F;
  }
  std::array<double, 2> sums{far, squares - static_cast<double>(count) * mean_change * mean_change};
  all_reduce_in_place(comm, std::span<double>(sums), MPI_SUM);
  return sums[0] == 0 && sums[1] <= 0;
}

Trial::Trial(Mat matrix) { multiply(matrix, VecValues<const PetscScalar>(diagonal_of(matrix))); }

Trial::Trial(const Operator &op)
{
  if (PetscDefined(USE_DEBUG)) require_finite(op);
  for (const Operator::Multiplier &multiplier : op.multipliers) multipliers_.push_back(multiplier.row);
  multiply(op.fastest(), op.diagonal);
}

void Trial::multiply(Mat matrix, std::span<const PetscScalar> diagonal)
{
  image = trial_image(matrix);
  const Handle<Vec> work = vector_like(image);
  no_diagonal_.resize(diagonal.size());
  for (const PetscInt row : multipliers_) no_diagonal_[row] = true;
  {
    const VecValues<const PetscScalar> from(image);
    const VecValues<PetscScalar> to(work);
    for (std::size_t i = 0; i < to.size(); ++i) {
      if (diagonal[i] == 0.0) no_diagonal_[i] = true;
      to[i] = no_diagonal_[i] ? 0.0 : from[i] / diagonal[i];
    }
  }
  jacobi = Response(work);
  roll_call(comm_of(matrix));
  check(VecNorm(work, NORM_INFINITY, &unit_));
  unit_ = std::max<PetscReal>(1, unit_);
}

PetscReal Trial::growth(Vec z) const
{
  const VecValues<const PetscScalar> values(z);
  PetscReal largest = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const PetscReal size = std::abs(values[i]);
    if (size <= largest) continue;
    // A pressure or a multiplier has a unit of its own, which Jacobi cannot show.
    if (!std::isfinite(size)) largest = unbounded;
    else if (!no_diagonal_[i]) largest = size;
  }
  largest = all_reduce(comm_of(z), largest, MPI_MAX);
  return largest == unbounded ? unbounded : largest / unit_;
}

void Trial::require_safe_multipliers(Vec z) const
{
  PetscInt first = 0;
  check(VecGetOwnershipRange(z, &first, nullptr));
  const VecValues<const PetscScalar> values(z);
  together(comm_of(z), [&] {
    for (const PetscInt row : multipliers_)
      if (const PetscReal growth = std::abs(values[row]) / unit_; growth > unsafe_growth)
        fail_numerically(
            PC_FACTOR_OTHER, "The multiplier of global row ", first + row, " comes out ", growth,
            " times as large as the other unknowns, so a solve could stop before those are right. Multiply "
            "that row and its column by about this factor");
  });
}

} // namespace dbpatch
