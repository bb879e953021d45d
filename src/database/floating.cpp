#include "database/floating.hpp"

#include "base/counts.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// A patch floats if its condition number is this many times the typical one. At 4, some cells of a sound mesh
/// pass for floating, and a level weight costs them iterations.
constexpr double floating_factor = 8;

} // namespace

std::vector<bool> in_floating_patches(const Layout &layout, const Database &database)
{
  // The typical condition number is the median. The ranks find it from a histogram, whose grades are a factor of 2^1/2
  // apart.
  const auto grade_of = [&](std::size_t k) {
    return static_cast<int>(2 * std::log2(database.inverses[database.phi[k]].condition));
  };
  std::map<int, PetscInt> counts;
  for (std::size_t k = 0; k < layout.found; ++k) ++counts[grade_of(k)];
  auto left = static_cast<PetscInt>(all_reduce(layout.halo.comm, layout.found, MPI_SUM) / 2);
  int median = 0;
  for (const auto &[grade, count] : sum_counts(layout.halo.comm, counts))
    if (std::exchange(left, left - count) >= 0) median = grade;

  std::vector<PetscInt> marks(layout.halo.size());
  for (std::size_t k = 0; k < layout.found; ++k)
    if (grade_of(k) > median + 2 * std::log2(floating_factor))
      for (const PetscInt i : layout.patches[k]) marks[i] = 1;
  layout.halo.combine(marks, MPI_MAX);
  return {marks.begin(), marks.end()};
}

} // namespace dbpatch
