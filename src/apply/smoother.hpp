// Entries and phi -> y = M^-1 x.
#pragma once

#include "apply/kernel.hpp"
#include "database/database.hpp"

namespace dbpatch
{

/// The options of the same names.
struct ApplySettings {
  PCDBPatchWeights weights = PC_DBPATCH_WEIGHTS_SYMMETRIC;
  PCDBPatchSweep sweep = PC_DBPATCH_SWEEP_ADDITIVE;
  PCDBPatchKernel kernel = PC_DBPATCH_KERNEL_AUTO;

  bool operator==(const ApplySettings &) const = default;
};

/// The local rows of some vectors.
template <class Value>
struct Columns {
  Value *operator[](std::size_t c) const { return values + c * stride; }

  Value *values;
  std::size_t stride = 0;
};

/// The layout and the database must outlive a smoother.
class Smoother
{
public:
  Smoother() = default;
  Smoother(const Smoother &) = delete;
  Smoother &operator=(const Smoother &) = delete;
  virtual ~Smoother() = default;

  /// Collective. y = M^-1 x, or its transpose, for count vectors. For one, it allocates nothing.
  void apply(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count, bool transpose);
  /// Collective.
  void apply(Vec x, Vec y, bool transpose = false);
  std::size_t bytes() const { return patch_bytes() + bytes_of(constrained, reciprocals); }

  PetscReal damping = 1;
  Kernel kernel{};
  std::vector<PetscInt> constrained;    ///< The owned unknowns that are taken out of the patches.
  std::vector<PetscScalar> reciprocals; ///< Of their diagonal.

private:
  /// The same as apply(), with zero at the constrained unknowns.
  virtual void solve_patches(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count,
                             bool transpose) = 0;
  virtual std::size_t patch_bytes() const = 0;
};

/// Collective.
std::unique_ptr<Smoother> make_smoother(const PatchReader &reader, const Database &database,
                                        const ApplySettings &settings);

/// The diagonal factors on either side of the patch solves, for each local unknown.
class Factors
{
public:
  /// The factors are scaling times the weights for the given numbers of holders.
  Factors(PCDBPatchWeights weights, const std::vector<PetscInt> &holders, std::vector<PetscReal> scaling);

  const PetscReal *before(bool transpose) const { return transpose || right_.empty() ? left_.data() : right_.data(); }
  const PetscReal *after(bool transpose) const { return before(!transpose); }
  std::size_t bytes() const { return bytes_of(left_, right_); }

private:
  std::vector<PetscReal> left_, right_; ///< right_ is empty if the two are equal.
};

} // namespace dbpatch
