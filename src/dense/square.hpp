// Small square matrices, stored by rows, with their products, their norms and the reordering of their unknowns.
#pragma once

#include "base/error.hpp"

#include <algorithm>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

namespace dbpatch
{

/// Below this a value has no reliable reciprocal.
constexpr PetscReal least_normal = std::numeric_limits<PetscReal>::min();
constexpr PetscReal unbounded = std::numeric_limits<PetscReal>::infinity();

/// A position within a patch.
using Place = std::uint16_t;
/// In an order, a place that takes no unknown. Only a patch that shares a mean has such places.
constexpr Place vacant = std::numeric_limits<Place>::max();
/// A reordering of a patch of size n: place i takes the unknown that was at order[i]. A value from n up stands for the
/// unknown at order[i] - n with its sign flipped. Empty means no change.
using Order = std::span<const Place>;

/// Where a place of a reordered patch gets its unknown.
struct Source {
  /// n is the size of the patch as it was given.
  Source(Order order, std::size_t place, std::size_t n) : position(order.empty() ? place : order[place])
  {
    is_vacant = !order.empty() && order[place] == vacant;
    is_flipped = !is_vacant && position >= n;
    position = is_vacant ? 0 : position - (is_flipped ? n : 0);
  }
  PetscReal sign() const { return is_flipped ? -1 : 1; }

  std::size_t position;
  bool is_vacant, is_flipped;
};

/// For an order without vacant places.
inline bool has_flips(Order order) { return !order.empty() && std::ranges::max(order) >= order.size(); }
/// Whether an order without vacant places changes nothing.
inline bool is_identity(Order order) { return std::ranges::is_sorted(order) && !has_flips(order); }

struct SquareView {
  std::size_t n = 0;
  const PetscScalar *data = nullptr;

  const PetscScalar *row(std::size_t i) const { return data + i * n; }
  PetscScalar operator()(std::size_t i, std::size_t j) const { return data[i * n + j]; }
  std::span<const PetscScalar> values() const { return {data, n * n}; }
};

struct Square {
  Square() = default;
  explicit Square(std::size_t size) : n(size), values(size * size) {}
  explicit Square(SquareView view) : n(view.n), values(view.data, view.data + view.n * view.n) {}

  /// Leaves the values undefined.
  void resize(std::size_t size)
  {
    n = size;
    values.resize(size * size);
  }
  PetscScalar *row(std::size_t i) { return values.data() + i * n; }
  PetscScalar &operator()(std::size_t i, std::size_t j) { return values[i * n + j]; }
  PetscScalar operator()(std::size_t i, std::size_t j) const { return values[i * n + j]; }
  operator SquareView() const { return {n, values.data()}; }

  std::size_t n = 0;
  std::vector<PetscScalar> values;
};

inline PetscReal abs_squared(PetscScalar value) { return PetscRealPart(value * PetscConj(value)); }

inline bool is_real(SquareView a)
{
  return std::is_same_v<PetscScalar, PetscReal> ||
         std::ranges::all_of(a.values(), [](PetscScalar value) { return value == PetscConj(value); });
}

/// y = A x
void multiply(SquareView a, const PetscScalar *x, PetscScalar *y);
/// y = A^H x. Conjugates x.
void multiply_adjoint(SquareView a, PetscScalar *x, PetscScalar *y);
/// C = A B
void multiply(SquareView a, SquareView b, Square &c);

/// The rows and columns of a in an order that has no vacant places.
void reorder(SquareView a, Order order, Square &out);

/// The 2-norm of unit * values. A good unit keeps the squares within range.
PetscReal norm(std::span<const PetscScalar> values, PetscReal unit = 1);

/// An upper bound on the 2-norm, in O(n^2).
PetscReal norm_bound(SquareView a);

/// The eigenvalues of a symmetric tridiagonal matrix, in increasing order. Empty if LAPACK fails.
std::vector<PetscReal> tridiagonal_eigenvalues(std::vector<PetscReal> diagonal, std::vector<PetscReal> beside);

/// Fixed pseudo-random values whose moduli lie between 1/2 and 1. n is at most 2^17.
std::span<const PetscScalar> probe_vector(std::size_t n);

} // namespace dbpatch
