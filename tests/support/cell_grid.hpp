// Matrices that are filled as a finite element code fills them, with one block for each cell. Everything is collective
// on the world of the tests.
#pragma once

#include "support/problems.hpp"

namespace dbpatch::test
{

/// It is set up, and takes any new value. mine is this rank's number of rows.
Handle<Mat> empty_matrix(MatType type, PetscInt rows, PetscInt columns, PetscInt block = 1,
                         PetscInt mine = PETSC_DECIDE);
void finish(Mat matrix, MatAssemblyType type = MAT_FINAL_ASSEMBLY);
Handle<Mat> converted(Mat matrix, MatType type);
/// Inserts all the rows of an AIJ matrix into another, and assembles that.
void insert_rows(Mat source, Mat target);
/// In parallel, the MatConvert() of PETSc 3.18 does not allocate enough for it.
Handle<Mat> as_baij(Mat matrix);
/// Adds a square block, on one of the ranks in turn.
void add_block(Mat matrix, std::size_t number, std::span<const PetscInt> unknowns, const Values &values);
/// The largest difference between the products of two matrices, both ways, relative to the largest value.
PetscReal product_difference(Mat a, Mat b);
/// What MatView() prints with the format ascii_info.
std::string summary_of(Mat matrix);

/// Q_p on a box of unit cells, with equispaced nodes.
struct CellGrid {
  CellGrid(int dim, int side, int degree);

  /// Adds coefficient(cell) times the element matrix for each cell.
  void fill(Mat matrix, const std::function<PetscScalar(std::size_t)> &coefficient = nullptr) const;
  /// Filled, with unit rows and columns on the boundary.
  Handle<Mat> poisson(MatType type, const std::function<PetscScalar(std::size_t)> &coefficient = nullptr) const;

  PetscInt size = 1;
  Ragged<PetscInt> cells;
  std::vector<PetscInt> boundary;
  Values stiffness, mass;
};

/// Between 1 and 3, as if at random.
PetscScalar rough(std::size_t cell);

} // namespace dbpatch::test
