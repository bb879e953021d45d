#include "matrix/local_matrix.hpp"

#include <algorithm>

namespace dbpatch
{
namespace
{

template <class T>
std::vector<T> joined(Mail<T> mail)
{
  std::vector<T> all;
  for (auto &[rank, values] : mail)
    if (all.empty()) all = std::move(values);
    else all.insert(all.end(), values.begin(), values.end());
  return all;
}

/// Rows for another rank, already in that rank's numbering.
struct Reply {
  std::vector<PetscInt> lengths, columns;
  std::vector<PetscScalar> values;
};

/// A request is the asking rank's first row, its number of rows, and all its ghosts.
Reply answer(const OwnedRows &rows, std::span<const PetscInt> request, bool with_values)
{
  const PetscInt their_first = request[0], their_count = request[1];
  const auto ghosts = request.subspan(2);
  std::vector<PetscInt> near(rows.count, -1), far(rows.outside.size(), -1), wanted;
  std::size_t most = 0;
  for (std::size_t g = 0; g < ghosts.size(); ++g)
    if (const PetscInt row = ghosts[g] - rows.first; 0 <= row && row < rows.count) {
      near[row] = their_count + static_cast<PetscInt>(g);
      wanted.push_back(row);
      most += rows.length(row);
    }
  for (std::size_t j = 0; j < far.size(); ++j) {
    const PetscInt column = rows.outside[j];
    if (their_first <= column && column < their_first + their_count) far[j] = column - their_first;
    else if (const auto at = std::ranges::lower_bound(ghosts, column); at != ghosts.end() && *at == column)
      far[j] = their_count + static_cast<PetscInt>(at - ghosts.begin());
  }

  Reply reply;
  reply.columns.reserve(most);
  if (with_values) reply.values.reserve(most);
  const auto append = [&](const CompressedRows &block, const std::vector<PetscInt> &names, PetscInt row,
                          std::size_t begin, std::size_t end) {
    const auto columns = block.columns(row);
    const auto values = block.values(row);
    for (std::size_t k = begin; k < end; ++k) {
      if (names[columns[k]] < 0) continue;
      reply.columns.push_back(names[columns[k]]);
      if (with_values) reply.values.push_back(values[k]);
    }
  };
  for (const PetscInt row : wanted) {
    const std::size_t start = reply.columns.size();
    const auto outer = rows.off_diagonal.columns(row);
    const auto split = static_cast<std::size_t>(
        std::ranges::partition_point(outer, [&](PetscInt j) { return rows.outside[j] < rows.first; }) - outer.begin());
    append(rows.off_diagonal, far, row, 0, split);
    append(rows.diagonal, near, row, 0, rows.diagonal.columns(row).size());
    append(rows.off_diagonal, far, row, split, outer.size());
    reply.lengths.push_back(static_cast<PetscInt>(reply.columns.size() - start));
  }
  return reply;
}

template <class Name>
PetscScalar search(std::span<const PetscInt> columns, const PetscScalar *values, PetscInt wanted, Name &&name)
{
  const auto at = std::ranges::lower_bound(columns, wanted, {}, name);
  return at != columns.end() && name(*at) == wanted ? values[at - columns.begin()] : 0.0;
}

} // namespace

GhostRows::GhostRows(const OwnedRows &rows, const Halo &halo, Content content)
{
  outside.reserve(rows.outside.size());
  for (const PetscInt column : rows.outside) outside.push_back(halo.local(column));
  if (content == Content::nothing) return;

  const Owners owner(rows.matrix);
  Mail<PetscInt> requests;
  for (const PetscInt ghost : halo.ghosts)
    if (std::vector<PetscInt> &request = requests[owner(ghost)]; request.empty()) {
      request = {halo.first, halo.owned};
      request.insert(request.end(), halo.ghosts.begin(), halo.ghosts.end());
    }

  Mail<PetscInt> length_mail, column_mail;
  Mail<PetscScalar> value_mail;
  for (const auto &[rank, request] : deliver(halo.comm, requests)) {
    Reply reply = answer(rows, request, content == Content::values);
    length_mail[rank] = std::move(reply.lengths);
    column_mail[rank] = std::move(reply.columns);
    value_mail[rank] = std::move(reply.values);
  }
  for (const PetscInt length : joined(deliver(halo.comm, length_mail)))
    columns.offsets.push_back(columns.offsets.back() + length);
  columns.data = joined(deliver(halo.comm, column_mail));
  if (content == Content::values) values = joined(deliver(halo.comm, value_mail));
}

PetscScalar LocalMatrix::at(PetscInt row, PetscInt column) const
{
  if (row >= halo.owned)
    return search(ghost.columns[row - halo.owned], ghost.values.data() + ghost.columns.offsets[row - halo.owned],
                  halo.global(column), [&](PetscInt j) { return halo.global(j); });
  if (column < halo.owned) {
    const std::size_t position = position_of(own.diagonal.columns(row), column);
    const auto values = own.diagonal.values(row);
    return position < values.size() ? values[position] : 0.0;
  }
  return search(own.off_diagonal.columns(row), own.off_diagonal.values(row).data(), halo.global(column),
                [&](PetscInt j) { return own.outside[j]; });
}

} // namespace dbpatch
