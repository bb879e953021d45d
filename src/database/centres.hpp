// The entries of a greedy database while it is being built, and the distance from a patch to each.
#pragma once

#include "database/database.hpp"
#include "dense/align.hpp"
#include "dense/metric.hpp"
#include "dense/signature.hpp"

#include <deque>

namespace dbpatch
{

/// The signatures of a matrix.
struct Summary {
  void compute(SquareView a)
  {
    sketch.compute(a);
    profile.compute(a);
  }
  std::size_t size() const { return sketch.values.size(); }

  Sketch sketch;
  Profile profile;
};

struct Centre {
  /// What only a centre with candidates needs, and can be computed again.
  struct Detail {
    Square matrix;
    std::optional<AlignmentTarget> target;
    std::optional<Gram> gram;
  };

  Summary summary;
  PetscInt patch = -1; ///< The patch that it is a copy of, if that is on this rank.
  PetscInt slot = -1;  ///< Its inverse in the store, once there is one.
  PetscInt name = -1;  ///< What all ranks call it, if it is shared.
  bool retired = false, singular = false;
  PetscReal inverse_norm = -1; ///< An upper bound, once it is computed.
  PetscReal slack = 0;         ///< The spectral distance that rounding may have put between matrix and inverse.
  std::unique_ptr<Detail> detail;
};

class Centres
{
public:
  Centres(const PatchReader &reader, const DatabaseSettings &settings, InverseStore &store)
      : reader_(reader), settings_(settings), store_(store)
  {
  }

  /// These return the position of the new centre. A singular inverse gives -1.
  PetscInt add_patch(std::size_t k, SquareView patch, Summary summary);
  PetscInt add_matrix(SquareView matrix);
  PetscInt add_inverse(const Entry &entry);

  PetscInt size() const { return static_cast<PetscInt>(all_.size()); }
  Centre &operator[](PetscInt c) { return all_[c]; }
  /// These two stay valid until trim().
  SquareView matrix(PetscInt c);
  const AlignmentTarget &target(PetscInt c);
  SquareView inverse(PetscInt c);
  /// Forgets the details that can be computed again, if they have grown large.
  void trim();

  /// A bound on how much further from centre c the matrix a is than b, in O(n^2).
  PetscReal gap(PetscInt c, SquareView a, SquareView b);
  /// A bound on the distance to centre c, in O(n^2). It is tight only for near copies.
  PetscReal quick_bound(PetscInt c, SquareView a) { return all_[c].slack + gap(c, a, matrix(c)); }
  /// The distance to centre c from below, in O(steps n^2), or any value from limit up.
  PetscReal estimate(PetscInt c, SquareView a, int steps, PetscReal limit);
  /// A bound below limit on the distance to centre c, if the distance is below limit.
  std::optional<PetscReal> certify(PetscInt c, SquareView a, PetscReal limit);

private:
  bool spectral() const { return settings_.metric == PC_DBPATCH_METRIC_SPECTRAL; }
  PetscScalar *add_slot(Centre &centre);

  const PatchReader &reader_;
  const DatabaseSettings &settings_;
  InverseStore &store_;
  std::deque<Centre> all_;
  std::vector<PetscInt> detailed_; ///< The centres whose details trim() may look at.
  std::size_t detail_bytes_ = 0;
  Inverter inverter_;
  SpectralMetric metric_;
};

} // namespace dbpatch
