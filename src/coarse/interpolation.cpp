#include "coarse/interpolation.hpp"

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

/// Takes the values at the vertices: the rows of an AIJ P0 whose only weight is 1.
class Injection
{
public:
  explicit Injection(Mat interpolation) : interpolation_(interpolation)
  {
    PetscInt first = 0;
    check(MatCreateVecs(interpolation, counts_.out(), mask_.out()));
    check(MatGetOwnershipRange(interpolation, &first, nullptr));
    for (PetscInt row = first; PetscScalar & mark : VecValues<PetscScalar>(mask_)) {
      PetscInt length = 0;
      const PetscScalar *weights = nullptr;
      check(MatGetRow(interpolation, row, &length, nullptr, &weights));
      mark = length == 1 && std::abs(weights[0] - 1.0) < 1e-10 ? 1 : 0;
      check(MatRestoreRow(interpolation, row++, &length, nullptr, &weights));
    }
    PetscReal least = 0;
    check(MatMultTranspose(interpolation, mask_, counts_));
    check(VecMin(counts_, nullptr, &least));
    exists = least > 0.5;
  }

  void apply(Vec fine, Vec work, Vec coarse) const
  {
    check(VecPointwiseMult(work, mask_, fine));
    check(MatMultTranspose(interpolation_, work, coarse));
    check(VecPointwiseDivide(coarse, coarse, counts_));
  }

  bool exists = false; ///< Every column has such a row.

private:
  Mat interpolation_;
  Handle<Vec> mask_, counts_;
};

void solve_least_squares(Mat interpolation, Vec fine, PetscInt iterations, Vec coarse)
{
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(comm_of(interpolation), ksp.out()));
  check(KSPSetOptionsPrefix(ksp, "dbcoarse_fit_")); // Or it would answer to the user's -ksp_converged_reason.
  check(KSPSetType(ksp, KSPLSQR));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCNONE));
  check(KSPSetOperators(ksp, interpolation, interpolation));
  check(KSPSetTolerances(ksp, 1e-13, PETSC_DEFAULT, PETSC_DEFAULT, iterations));
  check(KSPSolve(ksp, fine, coarse));
}

/// A c with P0 c near v: the values at the vertices or else, at a far higher cost, the least squares solution. Returns
/// nothing if the residual is above tolerance, for v of norm 1.
Handle<Vec> fit(Mat interpolation, const Injection &injection, Vec fine, PetscReal tolerance)
{
  Handle<Vec> coarse, residual;
  check(MatCreateVecs(interpolation, coarse.out(), residual.out()));
  const auto fits = [&] {
    PetscReal misfit = 0;
    check(MatMult(interpolation, coarse, residual));
    check(VecAXPY(residual, -1, fine));
    check(VecNorm(residual, NORM_2, &misfit));
    return misfit < tolerance;
  };
  if (injection.exists) {
    injection.apply(fine, residual, coarse);
    if (fits()) return coarse;
  }
  solve_least_squares(interpolation, fine, tolerance < 1e-3 ? 300 : 30, coarse);
  return fits() ? coarse : Handle<Vec>();
}

/// The part of a space that P0 reproduces, or nothing.
Handle<MatNullSpace> restricted(MatNullSpace space, Mat interpolation, PetscReal tolerance)
{
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec *given = nullptr;
  check(MatNullSpaceGetVecs(space, &has_constant, &count, &given));
  std::vector<Vec> fine(given, given + count);
  Handle<Vec> constant;
  if (has_constant) {
    check(MatCreateVecs(interpolation, nullptr, constant.out()));
    check(VecSet(constant, 1));
    check(VecNormalize(constant, nullptr));
    fine.insert(fine.begin(), constant);
  }

  const Injection injection(interpolation);
  std::vector<Handle<Vec>> kept;
  for (Vec vector : fine) {
    const Handle<Vec> coarse = fit(interpolation, injection, vector, tolerance);
    if (!coarse) continue;
    PetscReal left = 0;
    check(VecNormalize(coarse, nullptr));
    for (const Handle<Vec> &earlier : kept) {
      PetscScalar along = 0;
      check(VecDot(coarse, earlier, &along));
      check(VecAXPY(coarse, -along, earlier));
    }
    check(VecNormalize(coarse, &left));
    if (left > 1e-4) kept.push_back(coarse);
  }
  Handle<MatNullSpace> result;
  const std::vector<Vec> basis(kept.begin(), kept.end());
  if (!basis.empty())
    check(MatNullSpaceCreate(comm_of(interpolation), PETSC_FALSE, static_cast<PetscInt>(basis.size()), basis.data(),
                             result.out()));
  return result;
}

} // namespace

Handle<Mat> make_interpolation(MPI_Comm comm, const Ragged<PetscInt> &columns, const std::vector<PetscScalar> &values,
                               PetscInt width, PetscInt block)
{
  const std::vector<PetscInt> starts(columns.offsets.begin(), columns.offsets.end());
  Handle<Mat> matrix;
  check(MatCreate(comm, matrix.out()));
  check(MatSetSizes(matrix, static_cast<PetscInt>(columns.size()), width, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetBlockSizes(matrix, 1, block));
  check(MatSetType(matrix, MATAIJ));
  check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), columns.data.data(), values.data()));
  check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), columns.data.data(), values.data()));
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
      fail(PETSC_ERR_ARG_NOTSAMECOMM, "P0 is on other ranks than the matrix. Create it on the matrix's communicator");
    require_assembled(interpolation, "P0");
    check(MatGetLocalSize(interpolation, &rows, nullptr));
    check(MatGetLocalSize(matrix, &wanted, nullptr));
    if (rows != wanted)
      fail(PETSC_ERR_ARG_SIZ, "P0 has ", rows, " local rows, and the matrix has ", wanted,
           ". Give P0 one row for each unknown, split over the ranks like the matrix, and one column for each coarse "
           "unknown");
  });

  // A random combination of the rows is zero in the empty columns alone. This also works for a MATSHELL.
  Handle<Vec> sums, weights;
  Handle<PetscRandom> random;
  check(MatCreateVecs(interpolation, sums.out(), weights.out()));
  check(PetscRandomCreate(comm, random.out()));
  check(PetscRandomSetType(random, PETSCRANDER48));
  check(VecSetRandom(weights, random));
  check(MatMultTranspose(interpolation, weights, sums));
  check(VecGetOwnershipRange(sums, &width, nullptr));
  together(comm, [&] {
    const VecValues<const PetscScalar> values(sums);
    for (std::size_t j = 0; j < values.size(); ++j)
      if (values[j] == 0.0 || PetscIsInfOrNanScalar(values[j]))
        fail(PETSC_ERR_ARG_WRONG, "Column ", width + j, " of P0 ", values[j] == 0.0 ? "is empty" : "holds a NaN or Inf",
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
      fail(PETSC_ERR_ARG_SIZ, "The coarse operator is ", rows, " x ", columns, " locally, and P0 has ", wanted,
           " local columns. Give PCDBCoarseSetOperator() a square matrix on the columns of P0");
  });
}

void restrict_null_spaces(Mat matrix, Mat interpolation, Mat coarse)
{
  MatNullSpace fine = nullptr, own = nullptr;
  check(MatGetNullSpace(matrix, &fine));
  check(MatGetNullSpace(coarse, &own));
  if (fine && !own) check(MatSetNullSpace(coarse, restricted(fine, interpolation, 1e-6)));
  // Near-null vectors do not vanish at Dirichlet boundaries, so they are only ever reproduced in part.
  check(MatGetNearNullSpace(matrix, &fine));
  check(MatGetNearNullSpace(coarse, &own));
  if (fine && !own) check(MatSetNearNullSpace(coarse, restricted(fine, interpolation, 0.99)));
}

} // namespace dbpatch
