// The entries of a greedy database while it is being built, and the distance from a patch to each.
//
// Most entries of a database that compresses poorly are never compared with anything. So an entry starts as its
// signatures and the number of its patch, which take O(n) memory for a patch of size n. Its matrix is read again, and
// inverted, only when a comparison needs that. Matrices are forgotten whenever they have grown large.
#pragma once

#include "database/database.hpp"
#include "dense/align.hpp"
#include "dense/metric.hpp"
#include "dense/signature.hpp"

#include <deque>

namespace dbpatch
{

/// Both signatures of a matrix.
struct Signatures {
  void compute(SquareView a)
  {
    sketch.compute(a);
    profile.compute(a);
  }
  std::size_t size() const { return sketch.values.size(); }

  Sketch sketch;
  Profile profile;
};

struct DraftEntry {
  /// What is needed only to compare a patch with the entry, and can be computed again.
  struct Detail {
    Square matrix;
    std::array<std::optional<AlignmentTarget>, 2> targets; ///< With fixed signs, and with any.
    std::optional<Gram> gram;
  };

  Signatures signatures;
  PetscInt patch = -1;         ///< The patch that it is a copy of, if that is on this rank.
  PetscInt name = -1;          ///< What all ranks call it, if it is replicated.
  bool retired = false;        ///< Its patches have moved to an entry from another rank.
  bool singular = false;       ///< inverse is the pseudo-inverse.
  PetscReal inverse_norm = -1; ///< An upper bound on the 2-norm of inverse, once it is computed.
  PetscReal slack = 0;         ///< The spectral distance that rounding may have put between matrix and inverse.
  Square inverse;              ///< Empty until a comparison needs it.
  PetscReal condition = 0;
  std::unique_ptr<Detail> detail;
};

class DraftEntries
{
public:
  DraftEntries(const PatchReader &reader, const DatabaseSettings &settings) : reader_(reader), settings_(settings) {}

  /// These return the position of the new entry. A singular inverse gives -1.
  PetscInt add_patch(std::size_t k, Signatures signatures);
  PetscInt add_matrix(SquareView matrix);
  PetscInt add_inverse(const Entry &stored);

  PetscInt size() const { return static_cast<PetscInt>(all_.size()); }
  DraftEntry &operator[](PetscInt e) { return all_[e]; }
  /// These three stay valid until trim().
  SquareView matrix(PetscInt e);
  const AlignmentTarget &target(PetscInt e, bool any_signs);
  SquareView inverse(PetscInt e);
  /// Moves the inverse of entry e to the store.
  void hand_over(PetscInt e, InverseStore &store, Storage least);
  /// Forgets the details that can be computed again, if they have grown large.
  void trim();

  /// A bound on how much further from entry e the matrix a is than b, in O(n^2).
  PetscReal gap(PetscInt e, SquareView a, SquareView b);
  /// A bound on the distance to entry e, in O(n^2). It is tight only for near copies.
  PetscReal quick_bound(PetscInt e, SquareView a) { return all_[e].slack + gap(e, a, matrix(e)); }
  /// A lower bound on the distance to entry e, in O(steps n^2). It may stop early, with any value from limit up.
  PetscReal estimate(PetscInt e, SquareView a, int steps, PetscReal limit);
  /// A bound below limit on the distance to entry e, if the distance is below limit.
  std::optional<PetscReal> certify(PetscInt e, SquareView a, PetscReal limit);

private:
  bool spectral() const { return settings_.metric == PC_DBPATCH_METRIC_SPECTRAL; }
  /// Whether some inverses may be stored in half precision.
  bool narrows() const { return settings_.least_storage(true).precision == Precision::half; }
  void invert(DraftEntry &entry, SquareView matrix, Square &inverse);
  void count_inverse(PetscInt e);

  const PatchReader &reader_;
  const DatabaseSettings &settings_;
  std::deque<DraftEntry> all_;
  std::vector<PetscInt> detailed_; ///< The entries whose details trim() may look at.
  std::size_t detail_bytes_ = 0, inverse_bytes_ = 0;
  double least_bytes_ = 0; ///< What the entries from this rank's patches will take in their narrowest storage.
  Square patch_, inverse_;
  Inverter inverter_;
  SpectralMetric metric_;
};

} // namespace dbpatch
