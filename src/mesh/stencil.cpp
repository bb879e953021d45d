#include "mesh/stencil.hpp"

#include "base/hash.hpp"
#include "matrix/lists.hpp"
#include "mesh/inner_rows.hpp"

#include <algorithm>

namespace dbpatch
{

bool is_like_a_stencil(const Operator &op)
{
  // The rows over all ranks. Over half of them must be no wildcards, or the answer is in doubt.
  constexpr PetscInt sample_size = 96;
  // Longer rows on average are no stencil. Hexahedra of degree 1 have 27 values.
  constexpr PetscInt longest_mean = 30;
  // A row is much shorter than another if that has over this many times its values.
  constexpr double much_longer = 1.5;
  // The fifths of the sample that may lie within another row, and that may be much shorter than it. At degree 2 one of
  // the two shares is over a half. At degree 1 on tetrahedra they are about 0 and 0.3. A wrong yes gives up the
  // patches, and a wrong no only costs a search.
  constexpr PetscInt fifths_within = 1, fifths_shorter = 2;
  const Halo &halo = op.halo;
  const std::vector<PetscInt> lengths = telling_lengths(op, PETSC_MAX_INT / 8); // No limit on a cell.
  std::vector<PetscInt> rows, longest; // Each sampled row, and its neighbour with the longest row.
  for (PetscInt k = 0; k <= sample_size / size_of(halo.comm) && halo.owned > 0; ++k) {
    const auto row = static_cast<PetscInt>(mix(6, k) % halo.owned);
    PetscInt best = -1;
    op.local().for_columns(row,
                           [&](PetscInt j) { best = j != row && (best < 0 || lengths[j] > lengths[best]) ? j : best; });
    if (lengths[row] < 0) continue;
    rows.push_back(row);
    longest.push_back(halo.global(best));
  }
  const FetchedRows neighbours = fetch_rows(op.rows, longest);

  std::array<PetscInt, 4> sums{};
  auto &[count, length, within, shorter] = sums;
  std::vector<PetscInt> columns;
  for (std::size_t k = 0; k < rows.size(); ++k, ++count) {
    const std::vector<PetscInt> &other = neighbours.at(longest[k]);
    op.rows.global_columns(rows[k], columns);
    length += lengths[rows[k]];
    within += op.twins[rows[k]] != rows[k] || std::ranges::includes(other, columns) ? 1 : 0;
    shorter += much_longer * static_cast<double>(columns.size()) < static_cast<double>(other.size()) ? 1 : 0;
  }
  all_reduce_in_place(halo.comm, std::span<PetscInt>(sums), MPI_SUM);
  return 2 * count > sample_size && length < longest_mean * count && 5 * within < fifths_within * count &&
         5 * shorter < fifths_shorter * count;
}

} // namespace dbpatch
