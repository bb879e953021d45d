// The operations of the Mat type dbcell. The files named mat_*.cpp join them to PETSc.
//
// New values collect in a Filling, and an assembly adds them to the BlockSum. Scaling and zeroing change only the
// weights and the remainder of that sum, so the element matrices stay shared. Three things undo the sharing, though
// never the values: blocks that are added after a diagonal scaling, an inserted value that is far smaller than the one
// it replaces, and MatAXPY() with a matrix of another type.
#pragma once

#include "matrix/matrix_rows.hpp"
#include "operator/locations.hpp"
#include "operator/product.hpp"
#include "operator/triplet_blocks.hpp"

namespace dbpatch
{

/// All are collective but for set_values() and the accessors. The matrix has been set up.
class DBCell
{
public:
  explicit DBCell(Mat owner) : mat(owner) {}

  /// After PETSc has moved the contents of the Mat to another.
  void move_to(Mat owner);
  void set_tolerance(PetscReal wanted);
  void set_max_rank(PetscInt wanted);
  void set_values(GivenBlock given, InsertMode mode, bool given_by_rows);
  /// mode is that of this rank's calls since the last time. Added values may wait for the final assembly.
  void assemble(InsertMode mode, bool is_final);

  /// The values that were given so far are not subject to the new rule.
  void set_rule(Outside rule);

  /// Not collective. It keeps the pattern.
  void zero_entries();
  /// Not collective. It also drops the pattern, and the rule that fixed it.
  void make_empty();
  /// The arguments are those of MatZeroRowsColumns().
  void zero_rows(std::span<const PetscInt> rows, bool with_columns, PetscScalar diagonal, Vec x, Vec b);
  void scale(PetscScalar factor);
  /// Either may be NULL.
  void scale(Vec left, Vec right);
  /// Adds to the diagonal, or replaces it. There is a value for each of this rank's rows.
  void set_diagonal(std::span<const PetscScalar> values, InsertMode mode);
  /// The other has the same layout.
  void add(PetscScalar factor, const DBCell &other);
  /// fits says that the other's pattern lies within this one.
  void copy_from(const DBCell &other, bool fits);
  /// Of an empty matrix. Takes the other's values, pattern and settings.
  void duplicate(const DBCell &other);
  void store_values();
  void retrieve_values();
  PetscReal norm(NormType type);

  void multiply(Vec x, Vec y, bool transpose, bool adds);

  /// Collective on the first call.
  BlockSum &sum() { return sum_ ? *sum_ : sum_.emplace(mat); }
  const BlockSum &sum() const { return sum_.value(); }
  /// Both are made when they are first wanted, and last until the blocks change.
  Product &product() { return product_ ? *product_ : product_.emplace(sum()); }
  const OwnedRows &rows() { return rows_ ? *rows_ : rows_.emplace(mat); }
  /// Puts one of this rank's rows into lent_columns and lent_values, as far as they are wanted. Returns its length.
  PetscInt lend_row(PetscInt row, bool wants_columns, bool wants_values);
  /// On this rank, with the plan of the product.
  std::size_t bytes();

  Mat mat;
  Sharing sharing;
  bool by_rows = true;             ///< MAT_ROW_ORIENTED
  bool ignores_other_rows = false; ///< MAT_IGNORE_OFF_PROC_ENTRIES
  bool keeps_zeroed_rows = false;  ///< MAT_KEEP_NONZERO_PATTERN
  /// The rows and columns of MatSetPreallocationCOO(), or NULL. Duplicates share them.
  std::shared_ptr<const TripletBlocks> coo_places;
  Filling filling;
  /// How often the pattern has changed since PETSc was last told. It is the same on every rank.
  int new_patterns = 0;
  // What MatGetRow() lends.
  std::vector<PetscInt> lent_columns;
  std::vector<PetscScalar> lent_values;

private:
  void check_indices(const GivenBlock &given) const;
  /// Marks the given global rows among this rank's.
  std::vector<PetscInt> owned_marks(std::span<const PetscInt> rows) const;
  /// b for zero_rows(), before the matrix changes.
  void adjust_rhs(const std::vector<PetscInt> &marks, bool with_columns, PetscScalar diagonal, Vec x, Vec b);
  /// Adds the filling to the sum. Unless it is exempt, the rule for values outside the pattern applies.
  void absorb(bool is_exempt = false);
  void add_to_filling(PetscScalar factor, const BlockSum &theirs);
  void replace_sum(const BlockSum &other);
  /// Returns whether the pattern is the one that PETSc last knew.
  bool note_pattern();
  void forget_plans();
  /// Drops the values that wait. Those that follow start from the bases of the sum, or from the last that it had.
  Filling restart_filling();

  std::optional<BlockSum> sum_, stored_;
  std::vector<std::shared_ptr<const ElementBasis>> last_bases_;
  Locations locations_;
  std::optional<Product> product_;
  std::optional<OwnedRows> rows_;
  bool has_multiplied_ = false; ///< Since the blocks changed. Only the first product allocates.
  bool is_zero_ = true;         ///< No rank has assembled a value since the matrix was made or zeroed.
  std::uint64_t pattern_ = 0;

  // Work arrays.
  std::vector<PetscScalar> values_;
  std::vector<PetscInt> indices_;
};

/// The matrix is a dbcell.
DBCell &dbcell_of(Mat matrix);

} // namespace dbpatch
