// What a whole setup knows about the rows of its matrix: their twins, the diagonal, the constrained rows and the
// multipliers.
//
// Twins are found through a hash of a few columns, and the test for a constrained row stops at the first coupling that
// matters. So few values are read, and making the operator of an AIJ matrix costs less than one MatMult.
#pragma once

#include "matrix/local_matrix.hpp"

namespace dbpatch
{

/// Whether a coupling is too weak to matter to its row, as in a unit row or one with a penalty on its diagonal. The
/// arguments are moduli. The test after scaling keeps an unknown that merely has a large unit from being taken for such
/// a row.
inline bool is_negligible(PetscReal coupling, PetscReal own_diagonal, PetscReal other_diagonal)
{
  // Larger bounds would take true couplings out of the patches, and smaller ones would miss weaker penalties.
  constexpr PetscReal share_of_diagonal = 1e-6, share_after_scaling = 1e-3;
  return coupling <= share_of_diagonal * own_diagonal &&
         (other_diagonal == 0 || coupling <= share_after_scaling * std::sqrt(own_diagonal) * std::sqrt(other_diagonal));
}

class Operator
{
public:
  /// Collective. The matrix is square, and must not change while this lives. It is copied unless it is AIJ,
  /// or a dbcell that is mostly blocks.
  explicit Operator(Mat users);

  /// Lets the setup multiply by a dbcell that equals the matrix, and work on its blocks if they are multiples.
  void use_blocks(Mat equal);

  /// The matrix to multiply by.
  Mat fastest() const { return dbcell ? dbcell : matrix; }
  /// The owned rows, with their columns in the numbering of halo.
  LocalMatrix local() const { return {rows, names_, halo}; }

  /// Collective. A longer row is dense: it belongs to a constraint on the whole mesh, and not to an element.
  double dense_length() const;
  /// Collective. Whether the diagonal has more zeros than the multipliers account for, as that of a pressure has.
  bool is_saddle_point() const;
  /// Collective. |diagonal|^-1/2 for each unknown of a halo, or 0 where the diagonal is. A last 0 stands for the
  /// unknowns outside the halo.
  std::vector<PetscReal> scaling(const Halo &seen) const;

  Mat given;
  Handle<Mat> matrix; ///< The one whose rows these are: the given one, or its copy.
  OwnedRows rows;
  Halo halo; ///< The owned unknowns, and all that their rows hold.

  // Both are NULL unless there is a dbcell. With the holders, the costly steps of a setup read it block by block.
  Handle<Mat> dbcell;
  std::shared_ptr<const Holders> holders;

  // For each owned row:
  /// The first owned row with the same columns. At high order most rows have such a twin: the unknowns inside one
  /// cell, face or edge. Work on the pattern is done once for all the twins. A short row finds only a twin just before
  /// it.
  std::vector<PetscInt> twins;
  std::vector<PetscScalar> diagonal;
  std::vector<char> has_diagonal; ///< Whether the pattern holds it, or for a dbcell whether it is not zero.
  std::vector<char> constrained;  ///< The diagonal is not zero, and every other value of the row is negligible.

  /// A Lagrange multiplier for a constraint on the whole mesh: its row is dense, and its diagonal next to nothing.
  struct Multiplier {
    PetscInt row;
    /// Stands in for the diagonal. It is Jacobi's Schur complement, but no smaller than the sum of the row's moduli, so
    /// that dividing by it magnifies nothing.
    PetscReal pivot;
  };
  std::vector<Multiplier> multipliers; ///< The owned ones.

private:
  /// It also marks the rows that may be constrained.
  void find_twins_and_diagonal();
  /// sizes holds the modulus of the diagonal for each unknown of the halo.
  void find_constrained(const std::vector<PetscReal> &sizes);
  /// The same for a dbcell, where it is enough that one block couples a row.
  void find_constrained_in_blocks(const std::vector<PetscReal> &sizes);
  void find_multipliers(const std::vector<PetscReal> &sizes);

  GhostRows names_;
};

} // namespace dbpatch
