#include "analysis/spectrum.hpp"

#include <algorithm>
#include <optional>
#include <vector>

#if defined(PCDBPATCH_HAVE_SLEPC)
  #include <slepceps.h>
#endif

namespace dbpatch
{
namespace
{

/// The relative accuracy of the eigenvalues that are reported, and of those that choose the damping. A tighter one
/// takes more steps.
constexpr PetscReal report_accuracy = 1e-3, damping_accuracy = 1e-2;
/// A run that has not converged after this many restarts is given up.
constexpr PetscInt most_restarts = 1000;

struct Request {
  bool largest;
  PetscReal tolerance;
  PetscInt restarts;
};

#if defined(PCDBPATCH_HAVE_SLEPC)

/// The host program need not know of SLEPc.
void start_slepc()
{
  PetscBool started = PETSC_FALSE;
  check(SlepcInitialized(&started));
  if (started) return;
  check(SlepcInitializeNoArguments());
  check(PetscRegisterFinalize(
      []() -> PetscErrorCode { return SlepcInitializeCalled ? SlepcFinalize() : PETSC_SUCCESS; }));
}

struct Product {
  Mat matrix;
  const Preconditioner &preconditioner;
  Handle<Vec> work;
};

PetscErrorCode multiply_product(Mat shell, Vec x, Vec y)
{
  return guarded([&] {
    Product *product = nullptr;
    check(MatShellGetContext(shell, &product));
    check(MatMult(product->matrix, x, product->work));
    product->preconditioner(product->work, y);
  });
}

void deflate_null_space(EPS eps, Mat matrix)
{
  MatNullSpace space = nullptr;
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec *given = nullptr;
  check(MatGetNullSpace(matrix, &space));
  if (!space) return;
  check(MatNullSpaceGetVecs(space, &has_constant, &count, &given));
  std::vector<Vec> vectors(given, given + count);
  Handle<Vec> constant;
  if (has_constant) {
    check(MatCreateVecs(matrix, constant.out(), nullptr));
    check(VecSet(vectors.emplace_back(constant), 1));
  }
  check(EPSSetDeflationSpace(eps, static_cast<PetscInt>(vectors.size()), vectors.data()));
}

/// Nothing if it did not converge.
std::optional<PetscReal> find_extreme(Mat matrix, const Preconditioner &preconditioner, Request request)
{
  start_slepc();
  Product product{matrix, preconditioner};
  Handle<Mat> shell;
  Handle<EPS> eps;
  PetscInt local = 0, global = 0, converged = 0;
  check(MatGetLocalSize(matrix, &local, nullptr));
  check(MatGetSize(matrix, &global, nullptr));
  if (global == 0) return 1;
  check(MatCreateVecs(matrix, nullptr, product.work.out()));
  check(MatCreateShell(comm_of(matrix), local, local, global, global, &product, shell.out()));
  check(MatShellSetOperation(shell, MATOP_MULT, reinterpret_cast<void (*)()>(multiply_product)));
  check(EPSCreate(comm_of(matrix), eps.out()));
  check(EPSSetOptionsPrefix(eps, "dbpatch_")); // Or it would answer to the host's -eps_view and the like.
  check(EPSSetOperators(eps, shell, nullptr));
  check(EPSSetProblemType(eps, EPS_NHEP));
  check(EPSSetWhichEigenpairs(eps, request.largest ? EPS_LARGEST_MAGNITUDE : EPS_SMALLEST_MAGNITUDE));
  // A larger basis takes more memory and fewer restarts. The small end of the spectrum converges more slowly.
  constexpr PetscInt basis_for_largest = 20, basis_for_smallest = 40;
  const PetscInt basis = request.largest ? basis_for_largest : basis_for_smallest;
  check(EPSSetDimensions(eps, 1, std::min(global, basis), PETSC_DEFAULT));
  check(EPSSetTolerances(eps, request.tolerance, request.restarts));
  deflate_null_space(eps, matrix);
  check(EPSSolve(eps));
  check(EPSGetConverged(eps, &converged));
  if (converged == 0) return std::nullopt;
  PetscScalar real = 0, imaginary = 0;
  check(EPSGetEigenvalue(eps, 0, &real, &imaginary));
  return SlepcAbsEigenvalue(real, imaginary);
}

#else

std::optional<PetscReal> find_extreme(Mat, const Preconditioner &, Request)
{
  fail(PETSC_ERR_SUP_SYS, "The spectrum and automatic damping need SLEPc, and pcdbpatch was built without it. Install "
                          "SLEPc and build again, or use -ksp_view_singularvalues and -pc_dbpatch_damping");
}

#endif

PetscReal converged(std::optional<PetscReal> value)
{
  if (!value)
    fail(PETSC_ERR_NOT_CONVERGED,
         "An extreme eigenvalue of the preconditioned operator did not converge. If the matrix is "
         "singular, call MatSetNullSpace(); otherwise try a smaller problem");
  return *value;
}

} // namespace

Spectrum extreme_eigenvalues(Mat matrix, const Preconditioner &preconditioner)
{
  return {converged(find_extreme(matrix, preconditioner, {false, report_accuracy, most_restarts})),
          converged(find_extreme(matrix, preconditioner, {true, report_accuracy, most_restarts}))};
}

PetscReal choose_damping(Mat matrix, const Preconditioner &preconditioner)
{
  const PetscReal largest = converged(find_extreme(matrix, preconditioner, {true, damping_accuracy, most_restarts}));
  // The smallest matters only if the spectrum is narrow, and it then converges at once. So it gets a single cycle.

  const PetscReal smallest = find_extreme(matrix, preconditioner, {false, damping_accuracy, 1}).value_or(0);
  return 2 / (largest + std::max(smallest, largest / 2));
}

} // namespace dbpatch
