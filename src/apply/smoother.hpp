// The smoother, which applies y = M^-1 x from the entries and the assignment. This is what its additive and its
// multiplicative form share: the weights, the damping, and the unknowns that are solved by their diagonal alone.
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

/// Calls work(columns of x, columns of y, their number) for two dense matrices. It must write all of y.
template <class Work>
void with_columns(Mat x, Mat y, Work &&work)
{
  PetscInt count = 0, x_stride = 0, y_stride = 0;
  const PetscScalar *from = nullptr;
  PetscScalar *to = nullptr;
  check(MatGetSize(x, nullptr, &count));
  check(MatDenseGetLDA(x, &x_stride));
  check(MatDenseGetLDA(y, &y_stride));
  check(MatDenseGetArrayRead(x, &from));
  const Finally restore_x([&] { return MatDenseRestoreArrayRead(x, &from); });
  check(MatDenseGetArrayWrite(y, &to));
  const Finally restore_y([&] { return MatDenseRestoreArrayWrite(y, &to); });
  work(Columns<const PetscScalar>{from, static_cast<std::size_t>(x_stride)},
       Columns<PetscScalar>{to, static_cast<std::size_t>(y_stride)}, count);
}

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
  /// Collective, for an additive smoother. Takes the scaling and the diagonal from new values of the matrix, and keeps
  /// the entries. Returns false, and leaves the smoother unusable, if other unknowns are taken out now.
  bool rescale(const PatchReader &reader);
  /// Collective. Gives one weight to all the local unknowns that have a mark. The mark is the same on every rank.
  void level_weights(const PatchReader &reader, std::vector<bool> marks);
  /// Collective. The same for the unknowns that have such a weight in another smoother of these patches.
  void take_levels_of(const Smoother &other, const PatchReader &reader);
  /// The number of owned unknowns that have that level weight.
  std::size_t level_count(const Halo &halo) const;
  std::size_t bytes() const { return patch_bytes() + bytes_of(taken_out, reciprocals) + levelled_.capacity() / 8; }

  PetscReal damping = 1;
  Kernel kernel{};
  std::vector<PetscInt> taken_out;      ///< The owned unknowns that are taken out of the patches.
  std::vector<PetscScalar> reciprocals; ///< Of their diagonal.

protected:
  /// Collective. holders has the number of patches or ranks at each unknown. Where the weights are level, this replaces
  /// it by the mean over all unknowns, rounded up.
  std::vector<PetscInt> levelled(const Halo &halo, std::vector<PetscInt> holders) const;

private:
  /// The same as apply(), with zero at the unknowns that are taken out.

  virtual void solve_patches(Columns<const PetscScalar> x, Columns<PetscScalar> y, std::size_t count,
                             bool transpose) = 0;
  /// Collective.
  virtual void set_factors(const PatchReader &reader) = 0;
  virtual std::size_t patch_bytes() const = 0;

  std::vector<bool> levelled_; ///< Empty on every rank, or of each local unknown and one more.
};

/// Collective.
std::unique_ptr<Smoother> make_smoother(const PatchReader &reader, const Database &database,
                                        const ApplySettings &settings);

/// The diagonal factors on either side of the patch solves, for each local unknown.
class Factors
{
public:
  Factors() = default;
  /// The factors are scaling times the weights for the given numbers of holders.
  Factors(PCDBPatchWeights weights, const std::vector<PetscInt> &holders, std::vector<PetscReal> scaling);

  const PetscReal *before(bool transpose) const { return transpose || right_.empty() ? left_.data() : right_.data(); }
  const PetscReal *after(bool transpose) const { return before(!transpose); }
  std::size_t bytes() const { return bytes_of(left_, right_); }

private:
  std::vector<PetscReal> left_, right_; ///< right_ is empty if the two are equal.
};

} // namespace dbpatch
