#include "transfer/face_pairs.hpp"

#include "dense/pairing.hpp"
#include "matrix/lists.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// At a jump of the coefficient, a weighted penalty does not bind the stiff cell, and joining it to the soft one would
/// tie it to other stiff cells at its vertices. So a face at a jump is left apart if its strongest scaled coupling is
/// below this. Between like cells that is above a half.
constexpr float least_joining = 0.3F;
/// There is a jump between two cells if the roots of their largest diagonal values differ by more than this factor. A
/// lower one would take cells of different sizes for a jump.
constexpr PetscReal least_jump = 3;
/// The symmetry of the couplings is sampled in one cell out of this many, since each face costs two searches in a row.
constexpr std::size_t symmetry_stride = 4;

/// Collective. What the owned rows and the rows of this rank's cells hold.
std::vector<PetscInt> neighbourhood(const Operator &op, const Layout &cells)
{
  std::vector<PetscInt> wanted = cells.halo.ghosts;
  wanted.insert(wanted.end(), op.rows.outside.begin(), op.rows.outside.end());
  for (const auto &[row, columns] : fetch_rows(op.rows, cells.halo.ghosts))
    wanted.insert(wanted.end(), columns.begin(), columns.end());
  return wanted;
}

/// Collective. For each unknown of the halo, the first global unknown of its cell, or -1.
std::vector<PetscInt> names_of_cells(const Layout &cells, const Halo &halo)
{
  std::vector<PetscInt> names(cells.halo.size(), -1);
  for (std::size_t k = 0; k < cells.found; ++k)
    for (const PetscInt i : cells.patches[k]) names[i] = cells.halo.global(cells.patches[k].front());
  cells.halo.combine(names, MPI_MAX);
  names.resize(halo.size());
  halo.fill(names);
  return names;
}

/// Reads the couplings of one cell at a time to those of its neighbours that have a larger name.
class FaceReader
{
public:
  FaceReader(const Operator &op, const Layout &cells, const Halo &halo)
      : op_(op), ghosts_(op.rows, halo, GhostRows::Content::values), matrix_{op.rows, ghosts_, halo},
        names_(names_of_cells(cells, halo)), scaling_(op.scaling(halo)), places_(halo.size() + 1)
  {
    names_.push_back(-1);
  }

  const LocalMatrix &matrix() const { return matrix_; }

  void load(std::span<const PetscInt> cell)
  {
    list_columns(cell);
    const std::size_t stride = columns_.size() + 1;
    values_.assign(cell.size() * stride, 0);
    for (std::size_t r = 0; const PetscInt i : cell) {
      const PetscReal factor = scaling_[i];
      matrix_.for_row(i, [&, row = &values_[r++ * stride]](PetscInt j, PetscScalar value) {
        row[places_[j]] = static_cast<float>(factor * std::abs(value) * scaling_[j]);
      });
    }
    for (const PetscInt j : columns_) places_[j] = 0;
    rows_ = cell.size();
  }

  /// Whether the diagonals of two cells are of different orders, as at a jump of the coefficient.
  bool is_graded(std::span<const PetscInt> one, std::span<const PetscInt> other) const
  {
    const auto least = [&](std::span<const PetscInt> cell) {
      return scaling_[std::ranges::min(cell, {}, [&](PetscInt i) { return scaling_[i]; })];
    };
    return std::max(least(one), least(other)) > least_jump * std::min(least(one), least(other));
  }

  /// Calls visit(block, its columns) for each face of the cell that was loaded.
  template <class Visit>
  void for_faces(Visit &&visit)
  {
    for (std::size_t first = 0, end = 0; first < columns_.size(); first = end) {
      while (end < columns_.size() && names_[columns_[end]] == names_[columns_[first]]) ++end;
      visit(FaceBlock{&values_[first + 1], rows_, end - first, columns_.size() + 1},
            std::span(columns_).subspan(first, end - first));
    }
  }

private:
  void list_columns(std::span<const PetscInt> cell)
  {
    columns_.clear();
    const PetscInt name = names_[cell.front()];
    for (const PetscInt i : cell) {
      const PetscInt twin = i < matrix_.halo.owned ? op_.twins[i] : i;
      if (twin != i && names_[twin] == name) continue;
      matrix_.for_columns(i, [&](PetscInt j) {
        if (names_[j] > name && std::exchange(places_[j], 1) == 0) columns_.push_back(j);
      });
    }
    std::ranges::stable_sort(columns_, {}, [&](PetscInt j) { return names_[j]; });
    for (std::size_t c = 0; c < columns_.size(); ++c) places_[columns_[c]] = static_cast<PetscInt>(c + 1);
  }

  const Operator &op_;
  GhostRows ghosts_;
  LocalMatrix matrix_;

  // For each local unknown, and one more:
  std::vector<PetscInt> names_;
  std::vector<PetscReal> scaling_;
  std::vector<PetscInt> places_; ///< 1 + its position in columns_, or 0.

  std::vector<PetscInt> columns_;
  std::vector<float> values_; ///< Each row starts with a slot for the other columns.
  std::size_t rows_ = 0;
};

} // namespace

FacePairs::FacePairs(const Operator &op, const Layout &cells) : halo(op.matrix, neighbourhood(op, cells))
{
  FaceReader reader(op, cells, halo);
  Pairing pairing;
  std::vector<PetscInt> cell;
  double faces = 0, sampled = 0;
  for (std::size_t k = 0; k < cells.found; ++k) {
    cell.clear();
    for (const PetscInt i : cells.patches[k]) cell.push_back(halo.local(cells.halo.global(i)));
    reader.load(cell);
    PetscReal skew = 0, size = 0; // Summed over the faces, since a flow need not cross them all.
    reader.for_faces([&](const FaceBlock &block, std::span<const PetscInt> columns) {
      const bool is_confirmed = pairing.run(block);
      if (pairing.found.empty()) return;
      ++faces;
      confirmed += is_confirmed ? 1 : 0;
      if (pairing.strongest < least_joining && reader.is_graded(cell, columns)) {
        ++left_apart;
        return;
      }
      for (const auto &[i, j] : pairing.found) pairs.push_back({cell[i], columns[j]});
      if (k % symmetry_stride != 0) return;
      const auto [i, j] = pairs[pairs.size() - pairing.found.size()];
      const PetscScalar there = reader.matrix().at(i, j), back = reader.matrix().at(j, i);
      skew += std::abs(there - back);
      size += std::abs(there) + std::abs(back);
    });
    one_way += size > 0 ? skew / size : 0;
    sampled += size > 0 ? 1 : 0;
  }
  const auto divide = [&](double &part, double whole) {
    part = all_reduce(halo.comm, part, MPI_SUM) / std::max(all_reduce(halo.comm, whole, MPI_SUM), 1.0);
  };
  divide(confirmed, faces);
  divide(left_apart, faces);
  divide(one_way, sampled);
}

} // namespace dbpatch
