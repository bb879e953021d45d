// A few Lagrange multipliers, such as one for the mean of a Neumann problem, as a border of the coarse problem:
//
//     [ Ac  B ] [ c      ]   [ P^T x           ]
//     [ C   D ] [ lambda ] = [ x at the border ]
//
// Multigrid cannot smooth a multiplier, so the border stays outside the coarse operator, and is eliminated through the
// small Schur complement D - C Ac^-1 B. A setup takes two MatMults and one coarse solve for each multiplier, and four
// more of both to test their scale. An apply takes no further solve. The rest of the matrix may be singular.
#pragma once

#include "dense/square.hpp"
#include "matrix/operator.hpp"

#include <array>
#include <functional>

namespace dbpatch
{

/// Solves a coarse problem, or its transpose.
using CoarseSolve = std::function<void(Vec rhs, Vec solution, bool transpose)>;

/// All the functions are collective.
class Border
{
public:
  using Values = std::vector<PetscScalar>; ///< One for each multiplier.

  /// The multipliers are the unknowns that P does not reach, and that have a dense row or a zero diagonal. Where there
  /// are many, as for a pressure, the border is empty.
  Border(const Operator &op, Mat interpolation);

  std::size_t size() const { return rows_.size(); }
  /// The least 1-norm of a column of B.
  PetscReal least_column_sum() const;
  /// Forms the Schur complement, and returns whether it is regular. Only then may the border be used.
  bool factor(const CoarseSolve &solve);
  /// The values of a fine vector at the border, on every rank.
  Values values_of(Vec fine) const;
  /// lambda for the right-hand side that has the given values at the border, and for which coarse is Ac^-1 P^T x. The
  /// first transposed call uses solve.
  Values multipliers(Values given, Vec coarse, bool transpose, const CoarseSolve &solve);
  /// Turns Ac^-1 P^T x into c.
  void back_substitute(const Values &lambda, Vec coarse, bool transpose) const;
  /// Subtracts the multipliers' columns of the matrix, times lambda, from a fine vector.
  void subtract_columns(const Values &lambda, Vec fine, bool transpose) const;
  /// Subtracts their rows, times a fine vector, from values.
  void subtract_rows(Vec fine, Values &values, bool transpose) const;
  /// The largest modulus of each multiplier over a few trial vectors. That of one vector may be small by chance.
  Values largest_responses(const CoarseSolve &solve);
  /// A multiplier in a unit of its own would dominate the norm on which a solve stops. This makes insert() scale each
  /// down, so that its response would be at most the bound.
  void limit(const Values &responses, PetscReal bound);
  /// Writes lambda into a fine vector.
  void insert(const Values &lambda, Vec y) const;

private:
  using Vectors = std::vector<Handle<Vec>>;

  bool factor(const CoarseSolve &solve, bool transpose);

  std::vector<PetscInt> rows_;                         ///< The global indices of the multipliers.
  std::vector<PetscReal> factors_;                     ///< Those of limit().
  std::vector<std::pair<Handle<Vec>, Values>> trials_; ///< Their right-hand sides: P^T A u, and A u at the border.
  Square corner_;                                      ///< D
  // For the problem and for its transpose:
  std::array<Vectors, 2> fine_columns_; ///< The multipliers' columns of the matrix.
  std::array<Vectors, 2> columns_;      ///< The same after restriction: B, and C^T.
  std::array<Vectors, 2> solved_;       ///< The same after a coarse solve.
  /// The Schur complement and its inverse. A transposed solve need not be the exact transpose.
  std::array<Square, 2> schur_, inverses_;
};

} // namespace dbpatch
