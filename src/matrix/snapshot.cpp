#include "matrix/snapshot.hpp"

#include "base/hash.hpp"
#include "matrix/trial.hpp"

#include <bit>

namespace dbpatch
{
namespace
{

std::uint64_t hash_of(Vec image)
{
  std::uint64_t hash = 0;
  for (std::uint64_t place = 0; const PetscScalar value : VecValues<const PetscScalar>(image)) {
    hash += mix(place += 0x9e3779b97f4a7c15U, std::bit_cast<std::uint64_t>(PetscRealPart(value)));
    if (PetscDefined(USE_COMPLEX)) hash += mix(~place, std::bit_cast<std::uint64_t>(PetscImaginaryPart(value)));
  }
  return hash;
}

/// What cells and patches depend on, and PETSc's state of the pattern does not show.
std::uint64_t hash_of_rows(const Operator &op)
{
  std::uint64_t hash = 0;
  for (const Operator::Multiplier &multiplier : op.multipliers) hash += mix(1, multiplier.row);
  // A wrapper does not tell of a new pattern in the matrix that it holds.
  const bool is_copy = op.matrix.get() != op.given && !block_sum_of(op.given);
  for (PetscInt row = 0; row < op.rows.count; ++row) {
    if (op.diagonal[row] == 0.0) hash += mix(2, row);
    if (is_copy)
      op.local().for_columns(row, [&, own = mix(0, row)](PetscInt j) { hash += mix(own, op.halo.global(j)); });
  }
  return hash;
}

} // namespace

Snapshot::Snapshot(Mat matrix, bool reads_values) : pattern_(pattern_of(matrix))
{
  if (reads_values) values_ = hash_of(trial_image(matrix));
}

Snapshot::Snapshot(const Operator &op, const Trial &trial)
    : pattern_(pattern_of(op.given)), values_(hash_of(op.fastest() == op.given ? trial.image : trial_image(op.given))),
      rows_(hash_of_rows(op))
{
}

Change compare(MPI_Comm comm, const Snapshot &last, const Snapshot &now)
{
  const bool same_pattern = last.pattern_ == now.pattern_ && (!last.rows_ || !now.rows_ || last.rows_ == now.rows_);
  const bool same_values = last.values_ && last.values_ == now.values_;
  const Change mine = !same_pattern ? Change::pattern : same_values ? Change::nothing : Change::values;
  return static_cast<Change>(all_reduce(comm, static_cast<int>(mine), MPI_MAX));
}

} // namespace dbpatch
