// Small problems that the model Poisson problem does not cover. All are collective on the world of the tests.
#pragma once

#include "support/dense.hpp"

#include <petscdm.h>

#include <random>

namespace dbpatch::test
{

models::Problem poisson(const models::PoissonSettings &settings);

/// A matrix with the given values wherever keep is not zero. mine is this rank's number of rows.
Handle<Mat> sparse(const Dense &values, const Dense &keep, PetscInt mine = PETSC_DECIDE);
inline Handle<Mat> sparse(const Dense &values) { return sparse(values, values); }

/// The sum over the cells of a positive definite matrix that no order of a cell's unknowns changes.
Handle<Mat> assemble_cells(const Ragged<PetscInt> &cells);

/// Gives every ranks-th patch to this rank.
void deal_patches(PC pc, const Ragged<PetscInt> &patches);

/// Overlapping patches of many sizes on a diagonally dominant matrix, split unevenly, often leaving ranks empty.
struct RandomProblem {
  RandomProblem(unsigned seed, bool symmetric);

  Handle<Mat> matrix;
  Ragged<PetscInt> patches; ///< Of all ranks.
};

/// The Lagrange elements of a box cut into simplices, with some squares left whole if mixed is true.
Ragged<PetscInt> simplex_cells(int dim, int cells, int degree, int components = 1, bool mixed = false);

struct Field {
  PetscInt degree, components = 1;
};

/// A distributed box mesh, and a matrix like that of assemble_cells().
struct MeshProblem {
  /// The first field is fixed on the boundary if dirichlet is true. With simplex, the mesh is one simplex that is
  /// refined cells times.
  MeshProblem(int dim, int cells, const std::vector<Field> &fields, bool dirichlet, bool simplex = false);
  Handle<PC> make_pc(const std::string &options = "") const;

  Handle<DM> dm;
  Handle<Mat> matrix;
};

/// Changes a value on the rank that owns its row, and assembles.
void set_value(Mat matrix, PetscInt row, PetscInt column, PetscScalar value);
Handle<Mat> copy_of(Mat matrix);

} // namespace dbpatch::test
