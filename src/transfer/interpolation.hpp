// What any interpolation needs, wherever it came from: making its matrix, and checking the user's. All are collective.
#pragma once

#include "base/handle.hpp"
#include "base/ragged.hpp"

namespace dbpatch
{

/// A value of the interpolation below this is a zero of the element, with rounding. Keeping it would make the coarse
/// operator denser.
constexpr PetscReal rounded_zero = 1e-10;

/// An AIJ matrix from this rank's rows. values lies beside the global columns, and width of them are this rank's.
/// block is the block size of the columns.
Handle<Mat> make_aij(MPI_Comm comm, const Ragged<PetscInt> &columns, const std::vector<PetscScalar> &values,
                     PetscInt width, PetscInt block, PetscInt row_block = 1);
/// Collective. The same for short rows with distinct columns. On one rank the matrix takes the arrays over, since a
/// copy would be the peak of a setup's memory.
Handle<Mat> take_as_aij(MPI_Comm comm, Ragged<PetscInt> columns, std::vector<PetscScalar> values, PetscInt width,
                        PetscInt block);

/// Refuses a user's P that does not fit the matrix, or has an empty column.
void check_interpolation(Mat interpolation, Mat matrix);
/// Refuses a user's coarse operator that does not fit P.
void check_coarse_operator(Mat coarse, Mat interpolation);

} // namespace dbpatch
