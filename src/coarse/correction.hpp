// The coarse correction y = P Ac^-1 P^T x, with a solver that has passed a test on this operator.
//
// The test is the trial of matrix/trial.hpp, which costs one coarse solve. The solver of a symmetric operator must be
// symmetric too, which costs two more. A solver that the user chose is tested but never replaced. Otherwise one that
// fails makes way for the next, and each attempt costs a setup of that solver:
//
// 1. The solver for this kind of problem, if it has one: AMS or ADS and then LU, an inner dbcombo, or GAMG with the
//    rigid motions.
// 2. Multigrid. If it fails only for its symmetry, it is tried again with symmetric sweeps.
// 3. LU, or GAMG with a large last level if the operator is too large for LU.
// 4. The last two again, on an operator whose diagonal is raised a little, which bounds the inverse of a singular one.
#pragma once

#include "coarse/border.hpp"
#include "coarse/solver.hpp"
#include "coarse/spikes.hpp"
#include "matrix/trial.hpp"

namespace dbpatch
{

struct CoarseProblem {
  Handle<Mat> interpolation, matrix;
  PetscInt max_direct_size = 0;
  bool similar = false; ///< The matrix is near that of the last setup.
  CoarseHints hints;
  std::optional<Border> border; ///< Nothing unless there is a multiplier.
  std::optional<Spikes> spikes; ///< Nothing unless the basis is hierarchical.
};

/// All the functions are collective.
class Correction
{
public:
  /// Sets the solver up, or fails numerically with the reason for each method. The solver must outlive this.
  /// Without a trial, only the coarse operator takes part in the test.
  Correction(CoarseSolver &solver, CoarseProblem problem, const Trial *trial);

  using Smooth = std::function<void(Vec x, Vec y)>;

  bool has_border() const { return bordered_; }
  /// A solve that fails sets the failed reason of reporter, and leaves Inf in y. With a border, smooth may be given,
  /// and its correction is added. It gets the residual without the multipliers' forces, which may outweigh all the
  /// rest, and the coarse solve then makes the sum meet the constraints.
  void apply(Vec x, Vec y, bool transpose, PC reporter, const Smooth &smooth = nullptr);

  /// The same without a border, but the correction is added to y.
  void add(Vec x, Vec y, bool transpose, PC reporter);

  /// For the view.
  struct Report {
    std::string choice; ///< The solver, and why it is not the first of the list.
    std::string recipes;
  } report;

private:
  /// As near to a factorization as the size allows.
  Method direct_method() const;
  Method preferred_method() const;
  std::vector<Attempt> attempts() const;
  Handle<Mat> operator_for(Mat matrix, const Attempt &attempt) const;
  /// Sets a solver up for the matrix or a shifted copy, which goes to in_use. growth_of() runs the trial on the solver
  /// as it is set up.
  Report choose(CoarseSolver &solver, Mat matrix, Handle<Mat> &in_use,
                const std::function<PetscReal()> &growth_of) const;
  [[noreturn]] void refuse(const std::string &faults) const;
  /// Starts an apply, and leaves the coarse solution in solution_.
  void restrict_and_solve(Vec x, bool transpose, PC reporter);
  /// Finishes an apply whose coarse solution is in solution_.
  void interpolate(Vec x, Vec y, bool transpose, const Smooth &smooth);
  void solve(Vec rhs, Vec solution, bool transpose);
  CoarseSolve bound_solve();
  void prepare_transpose();

  CoarseSolver &solver_;
  CoarseProblem problem_;
  std::optional<Method> users_method_;
  Handle<Mat> matrix_; ///< As the solver has it.
  Handle<Vec> rhs_, solution_, smoothed_;
  bool bordered_ = false;

  // For a solver that cannot transpose:
  CoarseSolver *transposed_ = nullptr; ///< solver_ if the matrix is symmetric, and else second_.
  std::unique_ptr<CoarseSolver> second_;
  const CoarseSolver *last_used_ = &solver_;
};

} // namespace dbpatch
