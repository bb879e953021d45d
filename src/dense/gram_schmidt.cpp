#include "dense/gram_schmidt.hpp"

#include "base/simd.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// a^H b
PetscScalar inner_product(std::span<const PetscScalar> a, std::span<const PetscScalar> b)
{
  PetscScalar sum = 0;
#if !defined(PETSC_USE_COMPLEX)
  #pragma omp simd reduction(+ : sum) simdlen(8)
#endif
  for (std::size_t i = 0; i < a.size(); ++i) sum += PetscConj(a[i]) * b[i];
  return sum;
}

PetscReal squared_norm(std::span<const PetscScalar> a) { return PetscRealPart(inner_product(a, a)); }

/// Takes the component along a unit vector out of each of the vectors, and records it and the square of what is left.
DBPATCH_VECTORIZED void project_out(std::span<const PetscScalar> unit, Vectors &vectors,
                                    std::span<PetscScalar> components, std::span<PetscReal> squares)
{
  for (std::size_t k = 0; k < squares.size(); ++k) {
    if (squares[k] == 0) continue;
    const std::span<PetscScalar> vector = vectors[k];
    const PetscScalar component = components[k] = inner_product(unit, vector);
#pragma omp simd
    for (std::size_t i = 0; i < unit.size(); ++i) vector[i] -= component * unit[i];
    squares[k] = squared_norm(vector);
  }
}

} // namespace

DBPATCH_VECTORIZED void add_multiple(PetscScalar factor, std::span<const PetscScalar> from, std::span<PetscScalar> to)
{
#pragma omp simd
  for (std::size_t i = 0; i < from.size(); ++i) to[i] += factor * from[i];
}

GramSchmidt::GramSchmidt(Vectors vectors, PetscReal threshold, std::size_t most_steps)
    : basis(vectors.length), coefficients(vectors.size())
{
  std::vector<PetscReal> squares(vectors.size());
  for (std::size_t k = 0; k < squares.size(); ++k) squares[k] = squared_norm(vectors[k]);
  std::vector<PetscScalar> unit;
  while (rank() < std::min({most_steps, vectors.size(), vectors.length})) {
    const std::size_t pivot = std::ranges::max_element(squares) - squares.begin(), step = rank();
    if (!(std::sqrt(squares[pivot]) > threshold)) break;
    // A small residual has lost its orthogonality to the basis.
    unit.assign(vectors[pivot].begin(), vectors[pivot].end());
    for (std::size_t r = 0; r < step; ++r) add_multiple(-inner_product(basis[r], unit), basis[r], unit);
    const PetscReal size = std::sqrt(squared_norm(unit));
    if (!std::isnormal(size)) break;
    for (PetscScalar &value : unit) value /= size;
    pivots.push_back(pivot);
    basis.push_back(unit);
    coefficients.values.resize(rank() * squares.size());
    project_out(unit, vectors, coefficients[step], squares);
    squares[pivot] = 0;
  }
}

} // namespace dbpatch
