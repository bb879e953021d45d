// The smoother, which applies y = M^-1 x: a plan that is made from the entries and the assignment, and its backend.
#pragma once

#include "apply/backend.hpp"

namespace dbpatch
{

/// The options of the same names.
struct ApplySettings {
  PCDBPatchWeights weights = PC_DBPATCH_WEIGHTS_SYMMETRIC;
  PCDBPatchSweep sweep = PC_DBPATCH_SWEEP_ADDITIVE;
  PCDBPatchKernel kernel = PC_DBPATCH_KERNEL_AUTO;

  /// Whether symmetric entries give a symmetric smoother.
  bool keeps_symmetry() const { return weights != PC_DBPATCH_WEIGHTS_LEFT && sweep != PC_DBPATCH_SWEEP_MULTIPLICATIVE; }
  bool operator==(const ApplySettings &) const = default;
};

/// All the functions are collective, but for the last two.
class Smoother
{
public:
  /// The reader's layout and the database must outlive it.
  Smoother(const PatchReader &reader, const Database &database, const ApplySettings &given);
  Smoother(const Smoother &) = delete;
  Smoother &operator=(const Smoother &) = delete;
  ~Smoother() = default;

  void apply(Vec x, Vec y, bool transpose = false);
  /// To the columns of dense matrices.
  void apply(Mat x, Mat y);
  /// For an additive sweep. Takes the scaling and the diagonal from new values of the matrix, and keeps the entries.
  /// Returns false, and leaves the smoother unusable, if other unknowns are taken out now.
  bool rescale(const PatchReader &reader);
  /// Gives one weight to all the local unknowns that have a mark. The mark is the same on every rank.
  void level_weights(const PatchReader &reader, std::vector<bool> marks);

  const Plan &plan() const { return plan_; }
  std::size_t bytes() const { return plan_.bytes() + backend_->bytes() + levelled.capacity() / 8; }

  const ApplySettings settings;
  const Kernel kernel;
  PetscReal damping = 1;
  std::vector<bool> levelled; ///< The marks of level_weights(), or none on any rank.

private:
  /// Sets the parts of the plan that follow the values of the matrix, and gives it to a backend.
  void finish_plan(const PatchReader &reader);

  Plan plan_;
  std::unique_ptr<Backend> backend_;
};

} // namespace dbpatch
