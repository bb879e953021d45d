// The two ways to this rank's part of P^T A P, and the sparse vector in which they are summed.
#pragma once

#include "matrix/operator.hpp"

namespace dbpatch
{

/// This rank's part of a sparse matrix. Values with the same row and column are to be added, on one rank or several.
struct Triplets {
  void push_back(PetscInt row, PetscInt column, PetscScalar value)
  {
    rows.push_back(row);
    columns.push_back(column);
    values.push_back(value);
  }

  std::vector<PetscInt> rows, columns;
  std::vector<PetscScalar> values;
};

/// Collective, for an AIJ matrix P. A value is left out if it is no more than the share `least` of the largest in its
/// row of P^T A.
Triplets galerkin_by_rows(const Operator &op, Mat interpolation, PetscReal least);

/// Collective, for an AIJ matrix P and an operator with a dbcell.
Triplets galerkin_by_blocks(const Operator &op, Mat interpolation);

/// A sparse vector that is summed in a dense one.
class Accumulator
{
public:
  explicit Accumulator(std::size_t size) : sums_(size), seen_(size), listed_(size + 1) {}

  void list(std::span<const PetscInt> columns, PetscInt shift)
  {
    std::uint8_t *seen = seen_.data() + shift;
    PetscInt *next = listed_.data() + count_;
    for (const PetscInt j : columns) {
      *next = shift + j;
      next += 1 - std::exchange(seen[j], 1);
    }
    count_ = next - listed_.data();
  }

  /// It is fastest if the columns are listed already.
  void add(std::span<const PetscInt> columns, PetscInt shift, PetscScalar factor, const PetscScalar *values)
  {
    PetscScalar *sums = sums_.data() + shift;
    const std::uint8_t *seen = seen_.data() + shift;
    unsigned all_seen = 1;
    for (const PetscInt j : columns) {
      sums[j] += factor * *values++;
      all_seen &= seen[j];
    }
    if (all_seen == 0) list(columns, shift);
  }

  PetscReal largest() const
  {
    PetscReal size = 0;
    for (const PetscInt j : std::span(listed_).first(count_)) size = std::max(size, std::abs(sums_[j]));
    return size;
  }

  /// Calls visit(column, sum) for each column that was added to, and empties the vector.
  template <class Visit>
  void drain(Visit &&visit)
  {
    for (const PetscInt j : std::span(listed_).first(std::exchange(count_, 0))) {
      visit(j, std::exchange(sums_[j], 0));
      seen_[j] = 0;
    }
  }

private:
  std::vector<PetscScalar> sums_;
  std::vector<std::uint8_t> seen_;
  std::vector<PetscInt> listed_;
  std::size_t count_ = 0;
};

} // namespace dbpatch
