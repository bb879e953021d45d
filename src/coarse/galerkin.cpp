// At high order, the rows inside one cell, face or edge have the same columns in A and the same in P. Each such group
// is two small dense products, which is several times faster than MatPtAP()'s way of one value at a time.
#include "coarse/galerkin.hpp"

#include "patches/local_matrix.hpp"
#include "patches/twins.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <unordered_map>

namespace dbpatch
{
namespace
{

/// Smaller groups, or longer rows of P, are left to PETSc.
constexpr double least_mean_group = 3;
constexpr std::size_t longest_weights = 32;

/// The rows of P for the unknowns of a halo.
struct Prolongation {
  explicit Prolongation(Mat interpolation)
  {
    PetscInt first = 0, end = 0;
    check(MatGetOwnershipRange(interpolation, &first, &end));
    for (PetscInt row = first; row < end; ++row) {
      PetscInt length = 0;
      const PetscInt *indices = nullptr;
      const PetscScalar *weights = nullptr;
      check(MatGetRow(interpolation, row, &length, &indices, &weights));
      columns.push_back(std::span(indices, length));
      values.push_back(std::span(weights, length));
      longest = std::max<std::size_t>(longest, length);
      check(MatRestoreRow(interpolation, row, &length, &indices, &weights));
    }
    longest = all_reduce(comm_of(interpolation), longest, MPI_MAX);
  }

  /// Collective. Adds the rows of the ghosts, and turns the columns into positions in names.
  void extend(const Halo &halo)
  {
    std::vector<PetscInt> lengths(halo.size());
    for (PetscInt i = 0; i < halo.owned; ++i) lengths[i] = static_cast<PetscInt>(columns[i].size());
    halo.fill(lengths);
    for (PetscInt i = halo.owned; i < halo.size(); ++i) columns.offsets.push_back(columns.offsets.back() + lengths[i]);
    values.offsets = columns.offsets;
    columns.data.resize(columns.offsets.back());
    values.data.resize(columns.data.size());
    halo.fill(columns, longest);
    halo.fill(values, longest);

    std::unordered_map<PetscInt, PetscInt> positions;
    for (PetscInt &column : columns.data) {
      const auto [at, added] = positions.try_emplace(column, static_cast<PetscInt>(names.size()));
      if (added) names.push_back(column);
      column = at->second;
    }
  }

  Ragged<PetscInt> columns;
  Ragged<PetscScalar> values;
  std::vector<PetscInt> names;
  std::size_t longest = 0;
};

/// Sets of owned rows with the same columns in A and the same in P. Empty rows of P are in none.
Ragged<PetscInt> group_rows(const OwnedRows &rows, const Prolongation &p)
{
  const Ragged<PetscInt> twins = group_by(find_twins(rows), rows.count);
  Ragged<PetscInt> groups;
  std::vector<PetscInt> list;
  for (std::size_t t = 0; t < twins.size(); ++t) {
    list.assign(twins[t].begin(), twins[t].end());
    std::erase_if(list, [&](PetscInt i) { return p.columns[i].empty(); });
    std::ranges::stable_sort(list, std::ranges::lexicographical_compare, [&](PetscInt i) { return p.columns[i]; });
    for (std::size_t i = 0; i < list.size(); ++i) {
      groups.data.push_back(list[i]);
      if (i + 1 == list.size() || !std::ranges::equal(p.columns[list[i]], p.columns[list[i + 1]])) groups.close();
    }
  }
  return groups;
}

/// The product as triplets, which repeat.
class Triplets
{
public:
  Triplets(const LocalMatrix &matrix, const Prolongation &p) : matrix_(matrix), p_(p), slots_(p.names.size(), -1) {}

  void add(std::span<const PetscInt> group)
  {
    const auto vertices = p_.columns[group.front()];
    const std::size_t width = vertices.size();
    if (matrix_.length(group.front()) == 0) return;
    restrict_rows(group);

    const std::size_t start = values.size();
    const PetscScalar *restricted = restricted_.data();
    matrix_.for_columns(group.front(), [&](PetscInt j) {
      const auto targets = p_.columns[j];
      for (std::size_t t = 0; t < targets.size(); ++t) {
        PetscInt &slot = slots_[targets[t]];
        if (slot < 0) {
          slot = static_cast<PetscInt>(touched_.size());
          touched_.push_back(targets[t]);
          values.resize(values.size() + width);
        }
        PetscScalar *sums = &values[start + slot * width];
        const PetscScalar weight = p_.values[j][t];
        for (std::size_t v = 0; v < width; ++v) sums[v] += weight * restricted[v];
      }
      restricted += width;
    });
    for (const PetscInt target : touched_) {
      for (const PetscInt vertex : vertices) rows.push_back(p_.names[vertex]);
      columns.resize(rows.size(), p_.names[target]);
      slots_[target] = -1;
    }
    touched_.clear();
  }

  std::vector<PetscInt> rows, columns;
  std::vector<PetscScalar> values;

private:
  /// restricted_ = (the group's rows of P)^T (its rows of A), column by column.
  void restrict_rows(std::span<const PetscInt> group)
  {
    weights_.clear();
    block_.clear();
    for (const PetscInt i : group) {
      weights_.insert(weights_.end(), p_.values[i].begin(), p_.values[i].end());
      for (const auto part : {matrix_.own.diagonal.values(i), matrix_.own.off_diagonal.values(i)})
        block_.insert(block_.end(), part.begin(), part.end());
    }
    const auto count = static_cast<PetscBLASInt>(group.size()),
               width = static_cast<PetscBLASInt>(weights_.size()) / count,
               length = static_cast<PetscBLASInt>(block_.size() / group.size());
    const PetscScalar one = 1, zero = 0;
    restricted_.resize(static_cast<std::size_t>(width) * length);
    BLASgemm_("N", "T", &width, &length, &count, &one, weights_.data(), &width, block_.data(), &length, &zero,
              restricted_.data(), &width);
    check(PetscLogFlops(2.0 * width * length * count));
  }

  const LocalMatrix &matrix_;
  const Prolongation &p_;
  std::vector<PetscInt> slots_, touched_;
  std::vector<PetscScalar> weights_, block_, restricted_;
};

} // namespace

void galerkin_product(Mat matrix, Mat interpolation, Handle<Mat> &coarse)
{
  MPI_Comm comm = comm_of(matrix);
  std::optional<OwnedRows> rows(std::in_place, matrix);
  Prolongation p(interpolation);
  const Ragged<PetscInt> groups = group_rows(*rows, p);
  const double surplus =
      static_cast<double>(groups.data.size()) - least_mean_group * static_cast<double>(groups.size());
  if (p.longest > longest_weights || all_reduce(comm, surplus, MPI_SUM) < 0) {
    rows.reset();
    check(MatPtAP(matrix, interpolation, coarse ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT,
                  coarse.address()));
    return;
  }

  const Halo halo(matrix, rows->outside);
  const GhostRows names(*rows, halo, GhostRows::Content::nothing);
  const LocalMatrix local{*rows, names, halo};
  p.extend(halo);
  Triplets triplets(local, p);
  together(comm, [&] {
    for (std::size_t g = 0; g < groups.size(); ++g) triplets.add(groups[g]);
  });
  if (!coarse) {
    PetscInt width = 0, block = 1;
    check(MatGetLocalSize(interpolation, nullptr, &width));
    check(MatGetBlockSizes(interpolation, nullptr, &block));
    check(MatCreate(comm, coarse.out()));
    check(MatSetSizes(coarse, width, width, PETSC_DETERMINE, PETSC_DETERMINE));
    check(MatSetBlockSize(coarse, block));
    check(MatSetType(coarse, MATAIJ));
    check(MatSetPreallocationCOO(coarse, static_cast<PetscCount>(triplets.rows.size()), triplets.rows.data(),
                                 triplets.columns.data()));
  }
  check(MatSetValuesCOO(coarse, triplets.values.data(), INSERT_VALUES));
}

} // namespace dbpatch
