// What a PatchReader finds before it reads: the diagonal, the unknowns that it takes out, and the scaling D.
//
// Patches are compared as parts of D A D, with D = |diag A|^-1/2, so that a slowly varying coefficient drops out. A
// constrained unknown, whose couplings are negligible (see is_negligible()), is taken out of every patch. So a cell at
// a Dirichlet boundary can use the rows and columns of a mean's inverse for which it has free unknowns.
//
// An Operator knows most of this, and the cost is then linear in the unknowns. A callback shows it only
// through its patches, which are read up to twice. The patches that have a zero on the diagonal are read once more.
#include "base/log.hpp"
#include "patches/reader.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{

PatchReader::PatchReader(const Layout &patch_layout, const Operator *op, ComputeMatrix compute, Options options)
    : layout(patch_layout), scaling(layout.halo.size(), 1), taken_out(scaling.size()), op_(op),
      compute_(std::move(compute)), is_scaled_(options.scale)
{
  const Logged logged(Event::read);
  if (!compute_) gather_.emplace(*op_, layout.halo);
  const bool has_multipliers =
      options.take_out_multipliers && !compute_ && on_any_rank(comm(), !op_->multipliers.empty());
  if (!options.scale && !options.take_out_constrained && !has_multipliers) return;
  find_diagonal();
  if (options.take_out_constrained) find_constrained();
  if (has_multipliers) find_multipliers();
  if (options.scale) find_scaling();
}

template <class Wanted, class Visit>
void PatchReader::for_patches(Wanted &&wanted, Visit &&visit) const
{
  together(comm(), [&] {
    Square patch;
    for (std::size_t k = 0; k < count(); ++k) {
      if (!wanted(layout.patches[k])) continue;
      read(k, {}, patch);
      visit(layout.patches[k], patch);
    }
  });
}

void PatchReader::find_diagonal()
{
  diagonal.resize(layout.halo.size());
  if (!compute_) {
    std::ranges::copy(op_->diagonal, diagonal.begin());
    layout.halo.fill(diagonal);
    return;
  }
  // Every rank that has an unknown in a patch reads the same value for it.
  std::vector<PetscInt> readers(diagonal.size());
  for_patches([](auto) { return true; },
              [&](auto unknowns, const Square &patch) {
                for (std::size_t i = 0; i < patch.n; ++i) {
                  diagonal[unknowns[i]] = patch(i, i);
                  readers[unknowns[i]] = 1;
                }
              });
  layout.halo.combine(diagonal, MPIU_SUM);
  layout.halo.combine(readers, MPI_SUM);
  for (std::size_t i = 0; i < diagonal.size(); ++i) diagonal[i] /= static_cast<PetscReal>(readers[i]);
}

void PatchReader::find_constrained()
{
  std::vector<PetscInt> coupled(layout.halo.size());
  if (!compute_) std::ranges::transform(op_->constrained, coupled.begin(), std::logical_not());
  else {
    // A callback shows only the couplings within patches. One patch is enough to clear most of its unknowns.
    const auto is_open = [&](PetscInt i) { return coupled[i] == 0; };
    for_patches([&](auto unknowns) { return std::ranges::any_of(unknowns, is_open); },
                [&](auto unknowns, const Square &patch) {
                  for (std::size_t i = 0; i < patch.n; ++i) {
                    bool alone = is_open(unknowns[i]) && std::isnormal(std::abs(patch(i, i)));
                    for (std::size_t j = 0; j < patch.n && alone; ++j)
                      alone =
                          j == i || is_negligible(std::abs(patch(i, j)), std::abs(patch(i, i)), std::abs(patch(j, j)));
                    coupled[unknowns[i]] = alone ? 0 : 1;
                  }
                });
  }
  layout.halo.combine(coupled, MPI_MAX);
  std::ranges::transform(coupled, taken_out.begin(), std::logical_not());
}

void PatchReader::find_multipliers()
{
  // A multiplier that a single patch holds stays there, since that patch could be singular without it.
  std::vector<PetscInt> holders(layout.halo.size()), marks(holders.size());
  for (const PetscInt i : std::span(layout.patches.data).first(layout.patches.offsets[layout.found])) ++holders[i];
  layout.halo.combine(holders, MPI_SUM);
  for (const auto &[row, pivot] : op_->multipliers) {
    if (holders[row] == 1) continue;
    marks[row] = 1;
    diagonal[row] = pivot;
  }
  layout.halo.fill(marks);
  layout.halo.fill(diagonal);
  for (std::size_t i = 0; i < marks.size(); ++i)
    if (marks[i]) taken_out[i] = 1;
}

void PatchReader::find_scaling()
{
  for (std::size_t i = 0; i < diagonal.size(); ++i)
    if (const PetscReal size = std::abs(diagonal[i]); size > 0 && std::isfinite(size)) scaling[i] = 1 / std::sqrt(size);
  if (!on_any_rank(comm(), std::ranges::find(diagonal, PetscScalar(0)) != diagonal.end())) return;

  // Where the diagonal is zero, d_i = (sum_j |a_ij|^2 d_j^2)^-1/2 in the patch where that sum is largest.
  const auto is_zero = [&](PetscInt i) { return diagonal[i] == 0.0; };
  std::vector<PetscReal> sums(diagonal.size());
  for_patches([&](auto unknowns) { return std::ranges::any_of(unknowns, is_zero); },
              [&](auto unknowns, const Square &patch) {
                for (std::size_t i = 0; i < patch.n; ++i) {
                  if (!is_zero(unknowns[i])) continue;
                  PetscReal sum = 0;
                  for (std::size_t j = 0; j < patch.n; ++j) sum += is_zero(unknowns[j]) ? 0 : abs_squared(patch(i, j));
                  sums[unknowns[i]] = std::max(sums[unknowns[i]], sum);
                }
              });
  layout.halo.combine(sums, MPI_MAX);
  for (std::size_t i = 0; i < sums.size(); ++i)
    if (sums[i] > 0 && std::isfinite(sums[i])) scaling[i] = 1 / std::sqrt(sums[i]);
}

} // namespace dbpatch
