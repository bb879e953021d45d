// A few hundred patches over all ranks, from which database type auto decides how to share.
//
// Each sampled patch is reduced to the sums of dense/copies.hpp, and every rank gets those of all. Patches with
// equal sums are taken for copies, and form a kind. The sizes of the kinds, and how close they lie, show whether the
// mesh is regular. The cost is that of reading the sample, which has at most 512 patches. If about 64 of them
// show no copies and nothing odd, the others are not read.
#pragma once

#include "database/settings.hpp"
#include "dense/copies.hpp"
#include "patches/reader.hpp"

namespace dbpatch
{

struct PatchSample {
  /// Collective. Reads an eighth of the patches or fewer, unless they are few or small.
  PatchSample(const PatchReader &reader, const DatabaseSettings &settings);

  std::vector<std::size_t> patches; ///< This rank's, evenly spread.

  // The same on every rank:
  /// Nearly all are real and symmetric, with a diagonal of one sign.
  bool symmetric = false;
  PetscReal sign = 1;
  bool has_copies = false;
  /// Nearly all have copies, and most of those that are alike are equal, as on a uniform mesh with a few materials.
  bool regular = false;
  /// The kinds of patch of which the sample has many copies.
  std::vector<Couplings> common;
};

} // namespace dbpatch
