#include "topology/stencil.hpp"

#include "base/hash.hpp"
#include "matrix/lists.hpp"
#include "topology/inner_rows.hpp"

#include <algorithm>

namespace dbpatch
{

bool is_like_a_stencil(const MatrixView &view)
{
  constexpr PetscInt sample_size = 96, longest_mean = 30;
  const Halo &halo = view.halo;
  const std::vector<PetscInt> lengths = telling_lengths(view, PETSC_MAX_INT / 8);
  std::vector<PetscInt> rows, longest; // Each sampled row, and its neighbour with the longest row.
  for (PetscInt k = 0; k <= sample_size / size_of(halo.comm) && halo.owned > 0; ++k) {
    const auto row = static_cast<PetscInt>(mix(6, k) % halo.owned);
    PetscInt best = -1;
    view.local().for_columns(
        row, [&](PetscInt j) { best = j != row && (best < 0 || lengths[j] > lengths[best]) ? j : best; });
    if (lengths[row] < 0) continue;
    rows.push_back(row);
    longest.push_back(halo.global(best));
  }
  const FetchedRows neighbours = fetch_rows(view.rows, longest);

  std::array<PetscInt, 4> sums{};
  auto &[count, length, within, shorter] = sums;
  std::vector<PetscInt> columns;
  for (std::size_t k = 0; k < rows.size(); ++k, ++count) {
    const std::vector<PetscInt> &other = neighbours.at(longest[k]);
    view.rows.global_columns(rows[k], columns);
    length += lengths[rows[k]];
    within += view.twins[rows[k]] != rows[k] || std::ranges::includes(other, columns) ? 1 : 0;
    shorter += 3 * columns.size() < 2 * other.size() ? 1 : 0;
  }
  all_reduce_in_place(halo.comm, std::span<PetscInt>(sums), MPI_SUM);
  // At degree 2 one of the two shares is over a half. At degree 1 on tetrahedra they are about 0 and 0.3.
  return 2 * count > sample_size && length < longest_mean * count && 5 * within < count && 5 * shorter < 2 * count;
}

} // namespace dbpatch
