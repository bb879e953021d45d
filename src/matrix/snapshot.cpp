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

} // namespace

Snapshot::Snapshot(Mat matrix, Vec image) : pattern_(pattern_of(matrix)), hash_(hash_of(image)) {}

Snapshot::Snapshot(Mat matrix) : Snapshot(matrix, trial_image(matrix)) {}

Change compare(MPI_Comm comm, const Snapshot &last, const Snapshot &now)
{
  const Change mine = last.pattern_ != now.pattern_ ? Change::pattern
                      : last.hash_ != now.hash_     ? Change::values
                                                    : Change::nothing;
  return static_cast<Change>(all_reduce(comm, static_cast<int>(mine), MPI_MAX));
}

} // namespace dbpatch
