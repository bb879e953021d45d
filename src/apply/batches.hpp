// Groups the patches into batches that share an entry, without straying far from their order.
//
// Each entry has a queue. Patches join their queues in turn, and a queue becomes a batch when it is as wide as the
// kernel allows, when no more patches will come, or when its first patch has waited too long. That is linear in the
// patches' unknowns. An entry that is large and much used is also searched for a mirror symmetry (see dense/fold.hpp).
#pragma once

#include "apply/kernel.hpp"
#include "database/database.hpp"
#include "dense/fold.hpp"

namespace dbpatch
{

/// The least size of a matrix that is folded, and the least number of this rank's patches that use it. Below these, a
/// fold saves less than the search for it costs.
constexpr std::size_t least_folded_size = 16, least_folded_patches = 64;

/// A batch of that width, which is more than 1, for a folded matrix of size n.
inline Batch folded_batch(Fold &fold, Place n, std::size_t width)
{
  return {fold.values.data(), n, static_cast<std::uint8_t>(width), {}, fold.twice, static_cast<Place>(fold.pairs)};
}

struct Batches {
  /// Big enough for these batches, and for each of them at the given width.
  Scratch make_scratch(const Kernel &kernel, std::size_t least_width = 1) const;
  std::size_t bytes() const;

  std::vector<Batch> list;
  /// Local unknowns, in each patch's aligned order. A lane without a patch, a vacant place, and an unknown that is
  /// taken out or is in another layer have the index halo.size().
  std::vector<Index> indices;
  std::map<std::size_t, Fold> folds; ///< By entry. Batches point into them.
  double flops = 0;
};

/// Batches each group of patches by itself. ends receives the number of batches after each group.
Batches make_batches(const PatchReader &reader, const Database &database, const Kernel &kernel,
                     const Ragged<PetscInt> &groups, std::vector<std::size_t> &ends);

} // namespace dbpatch
