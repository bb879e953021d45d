#include "transfer/interpolation.hpp"

#include "base/comm.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

void require_assembled(Mat matrix, const char *name)
{
  PetscBool assembled = PETSC_FALSE;
  check(MatAssembled(matrix, &assembled));
  if (!assembled)
    fail(PETSC_ERR_ARG_WRONGSTATE, name, " is not assembled. Call MatAssemblyBegin() and MatAssemblyEnd() on it");
}

} // namespace

Handle<Mat> make_aij(MPI_Comm comm, const Ragged<PetscInt> &columns, const std::vector<PetscScalar> &values,
                     PetscInt width, PetscInt block, PetscInt row_block)
{
  const std::vector<PetscInt> starts(columns.offsets.begin(), columns.offsets.end());
  Handle<Mat> matrix;
  roll_call(comm);
  check(MatCreate(comm, matrix.out()));
  check(MatSetSizes(matrix, static_cast<PetscInt>(columns.size()), width, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetBlockSizes(matrix, row_block, block));
  check(MatSetType(matrix, MATAIJ));
  check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), columns.data.data(), values.data()));
  check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), columns.data.data(), values.data()));
  return matrix;
}

Handle<Mat> take_as_aij(MPI_Comm comm, Ragged<PetscInt> columns, std::vector<PetscScalar> values, PetscInt width,
                        PetscInt block)
{
  if (size_of(comm) > 1 || values.empty()) return make_aij(comm, columns, values, width, block);
  for (std::size_t row = 0; row < columns.size(); ++row)
    for (std::size_t end = columns.offsets[row] + 1; end < columns.offsets[row + 1]; ++end)
      for (std::size_t k = end; k > columns.offsets[row] && columns.data[k - 1] > columns.data[k]; --k) {
        std::swap(columns.data[k - 1], columns.data[k]);
        std::swap(values[k - 1], values[k]);
      }

  struct Arrays {
    std::vector<PetscInt> starts, columns;
    std::vector<PetscScalar> values;
  };
  Handle<PetscContainer> container;
  check(PetscContainerCreate(comm, container.out()));
  check(delete_with_container<Arrays>(container));
  auto *arrays =
      new Arrays{{columns.offsets.begin(), columns.offsets.end()}, std::move(columns.data), std::move(values)};
  check(PetscContainerSetPointer(container, arrays));
  columns = {};
  Handle<Mat> matrix;
  check(MatCreateSeqAIJWithArrays(comm, static_cast<PetscInt>(arrays->starts.size() - 1), width, arrays->starts.data(),
                                  arrays->columns.data(), arrays->values.data(), matrix.out()));
  check(MatSetBlockSizes(matrix, 1, block));
  check(PetscObjectCompose(object(matrix), "dbcoarse arrays", object(container)));
  return matrix;
}

void check_interpolation(Mat interpolation, Mat matrix)
{
  MPI_Comm comm = comm_of(matrix);
  PetscInt rows = 0, wanted = 0, width = 0;
  together(comm, [&] {
    int relation = MPI_UNEQUAL;
    check_mpi(MPI_Comm_compare(comm, comm_of(interpolation), &relation));
    if (relation != MPI_IDENT && relation != MPI_CONGRUENT)
      fail(PETSC_ERR_ARG_NOTSAMECOMM,
           "The interpolation is on other ranks than the matrix. Create it on the matrix's communicator");
    require_assembled(interpolation, "The interpolation");
    check(MatGetLocalSize(interpolation, &rows, nullptr));
    check(MatGetLocalSize(matrix, &wanted, nullptr));
    if (rows != wanted)
      fail(PETSC_ERR_ARG_SIZ, "The interpolation has ", rows, " local rows, and the matrix has ", wanted,
           ". Give the interpolation one row for each unknown, split over the ranks like the matrix, and one column "
           "for each coarse unknown");
  });

  // A random combination of the rows is zero in the empty columns alone. This also works for a MATSHELL.
  Handle<Vec> sums, factors;
  Handle<PetscRandom> random;
  check(MatCreateVecs(interpolation, sums.out(), factors.out()));
  check(PetscRandomCreate(comm, random.out()));
  check(PetscRandomSetType(random, PETSCRANDER48));
  check(VecSetRandom(factors, random));
  check(MatMultTranspose(interpolation, factors, sums));
  check(VecGetOwnershipRange(sums, &width, nullptr));
  together(comm, [&] {
    const VecValues<const PetscScalar> values(sums);
    for (std::size_t j = 0; j < values.size(); ++j)
      if (values[j] == 0.0 || PetscIsInfOrNanScalar(values[j]))
        fail(PETSC_ERR_ARG_WRONG, "Column ", width + j, " of the interpolation ",
             values[j] == 0.0 ? "is empty" : "holds a NaN or Inf",
             ", so the coarse operator has no inverse. Leave that coarse unknown out, as for a Dirichlet vertex");
  });
}

void check_coarse_operator(Mat coarse, Mat interpolation)
{
  together(comm_of(interpolation), [&] {
    PetscInt rows = 0, columns = 0, wanted = 0;
    require_assembled(coarse, "The coarse operator");
    check(MatGetLocalSize(coarse, &rows, &columns));
    check(MatGetLocalSize(interpolation, nullptr, &wanted));
    if (rows != wanted || columns != wanted)
      fail(PETSC_ERR_ARG_SIZ, "The coarse operator is ", rows, " x ", columns, " locally, and the interpolation has ",
           wanted, " local columns. Give PCDBCoarseSetOperator() a square matrix on the columns of the interpolation");
  });
}

} // namespace dbpatch
