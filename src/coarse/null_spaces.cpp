#include "coarse/null_spaces.hpp"

#include "transfer/interpolation.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace dbpatch
{
namespace
{

/// What P c may miss of a unit vector. A null vector must fit almost exactly, since the coarse solve projects it out. A
/// near-null vector does not vanish at a Dirichlet boundary and so fits only in part, but any part helps AMG.
constexpr PetscReal null_misfit = 1e-6, near_null_misfit = 0.99;
/// The most iterations of LSQR for each of the two. Its tolerance is near rounding, so that it stops early only at an
/// exact fit.
constexpr PetscInt null_iterations = 300, near_null_iterations = 30;
constexpr PetscReal lsqr_tolerance = 1e-13;
/// A fitted vector is dropped if no more than this share of it is new, since the rest would be the error of the fit.
constexpr PetscReal least_new = 1e-4;

struct SpaceKind {
  PetscErrorCode (*get)(Mat, MatNullSpace *);
  PetscErrorCode (*set)(Mat, MatNullSpace);
  PetscReal tolerance; ///< Of the fit.
};

const std::array<SpaceKind, 3> space_kinds{{{MatGetNullSpace, MatSetNullSpace, null_misfit},
                                            {MatGetTransposeNullSpace, MatSetTransposeNullSpace, null_misfit},
                                            {MatGetNearNullSpace, MatSetNearNullSpace, near_null_misfit}}};

/// Takes the values at the vertices: the rows of an AIJ P whose only value is 1.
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
      const PetscScalar *values = nullptr;
      check(MatGetRow(interpolation, row, &length, nullptr, &values));
      mark = length == 1 && std::abs(values[0] - 1.0) < rounded_zero ? 1 : 0;
      check(MatRestoreRow(interpolation, row++, &length, nullptr, &values));
    }
    PetscReal least = 0;
    check(MatMultTranspose(interpolation, mask_, counts_));
    check(VecMin(counts_, nullptr, &least));
    exists = least > 0.5; // The counts are whole numbers.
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
  check(KSPSetTolerances(ksp, lsqr_tolerance, PETSC_DEFAULT, PETSC_DEFAULT, iterations));
  check(KSPSolve(ksp, fine, coarse));
}

/// A c with P c near v: the values at the vertices or else, at a far higher cost, the least squares solution. Returns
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
  solve_least_squares(interpolation, fine, tolerance < near_null_misfit ? null_iterations : near_null_iterations,
                      coarse);
  return fits() ? coarse : Handle<Vec>();
}

/// The vectors of a space on the rows of a matrix, with the constant if it holds that.
std::vector<Handle<Vec>> vectors_of(MatNullSpace space, Mat matrix)
{
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec *given = nullptr;
  check(MatNullSpaceGetVecs(space, &has_constant, &count, &given));
  std::vector<Handle<Vec>> vectors(has_constant ? 1 : 0);
  for (Handle<Vec> &constant : vectors) {
    check(MatCreateVecs(matrix, nullptr, constant.out()));
    check(VecSet(constant, 1));
    check(VecNormalize(constant, nullptr));
  }
  for (Vec vector : std::span(given, count)) vectors.emplace_back(vector);
  return vectors;
}

/// The part of a space that P reproduces, or nothing.
Handle<MatNullSpace> restricted(MatNullSpace space, Mat interpolation, PetscReal tolerance)
{
  const std::vector<Handle<Vec>> fine = vectors_of(space, interpolation);
  const Injection injection(interpolation);
  std::vector<Handle<Vec>> fitted;
  for (Vec vector : fine)
    if (Handle<Vec> coarse = fit(interpolation, injection, vector, tolerance)) fitted.push_back(std::move(coarse));
  return span_of(comm_of(interpolation), fitted, least_new);
}

} // namespace

Handle<MatNullSpace> span_of(MPI_Comm comm, const std::vector<Handle<Vec>> &vectors, PetscReal least)
{
  std::vector<Vec> basis;
  for (Vec vector : vectors) {
    PetscReal left = 0;
    check(VecNormalize(vector, nullptr));
    for (int pass = 0; pass < 2; ++pass) // One is not enough for a body far from the origin.
      for (Vec earlier : basis) {
        PetscScalar along = 0;
        check(VecDot(vector, earlier, &along));
        check(VecAXPY(vector, -along, earlier));
      }
    check(VecNormalize(vector, &left));
    if (left > least) basis.push_back(vector);
  }
  Handle<MatNullSpace> space;
  if (!basis.empty())
    check(MatNullSpaceCreate(comm, PETSC_FALSE, static_cast<PetscInt>(basis.size()), basis.data(), space.out()));
  return space;
}

std::vector<Handle<Vec>> at_vertices(Mat interpolation, const std::vector<std::vector<PetscReal>> &functions)
{
  const Injection injection(interpolation);
  std::vector<Handle<Vec>> coarse(injection.exists ? functions.size() : 0);
  for (std::size_t k = 0; k < coarse.size(); ++k) {
    Handle<Vec> fine;
    check(MatCreateVecs(interpolation, coarse[k].out(), fine.out()));
    std::ranges::copy(functions[k], VecValues<PetscScalar>(fine).begin());
    injection.apply(fine, vector_like(fine), coarse[k]);
  }
  return coarse;
}

NullSpaces::NullSpaces(Mat matrix)
{
  for (std::size_t k = 0; k < size(); ++k) {
    MatNullSpace space = nullptr;
    check(space_kinds[k].get(matrix, &space));
    (*this)[k] = Handle<MatNullSpace>(space);
  }
}

NullSpaces restrict_null_spaces(Mat matrix, Mat interpolation, Mat coarse, const NullSpaces &last)
{
  const NullSpaces fine(matrix), present(coarse);
  NullSpaces given;
  for (std::size_t k = 0; k < fine.size(); ++k) {
    if (present[k] && present[k].get() != last[k].get()) continue;
    if (k == 1 && fine[1].get() == fine[0].get()) given[1] = given[0];
    else if (fine[k]) given[k] = restricted(fine[k], interpolation, space_kinds[k].tolerance);
    check(space_kinds[k].set(coarse, given[k]));
  }
  return given;
}

void embed_null_spaces(Mat from, Mat embedding, Mat to)
{
  const NullSpaces spaces(from);
  for (std::size_t k = 0; k < spaces.size(); ++k) {
    if (!spaces[k]) continue;
    std::vector<Handle<Vec>> embedded;
    for (Vec vector : vectors_of(spaces[k], from)) {
      check(MatCreateVecs(embedding, embedded.emplace_back().out(), nullptr));
      check(MatMultTranspose(embedding, vector, embedded.back()));
    }
    check(space_kinds[k].set(to, span_of(comm_of(to), embedded, 0)));
  }
}

void copy_null_spaces(Mat from, Mat to, bool transposed)
{
  NullSpaces spaces(from);
  if (transposed) std::swap(spaces[0], spaces[1]);
  for (std::size_t k = 0; k < spaces.size(); ++k) check(space_kinds[k].set(to, spaces[k]));
}

} // namespace dbpatch
