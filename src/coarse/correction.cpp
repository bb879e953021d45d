#include "coarse/correction.hpp"

#include "base/recipes.hpp"
#include "coarse/null_spaces.hpp"
#include "coarse/rigid.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

/// A shift raises the diagonal by this share of itself, divided by the number of rows. The larger one is about the
/// smallest eigenvalue that a Dirichlet boundary would give. The smaller leaves the other modes alone, and serves where
/// a border or a null space takes the singular ones out again.
constexpr PetscReal large_shift = 1, small_shift = 1e-4;
/// Under a border the shift is at most the first of these, so that it disturbs the other modes little. But it always
/// raises the diagonal by the second share, so that rounding does not swallow it.
constexpr PetscReal largest_border_shift = large_shift / 100, least_raise = 100 * PETSC_MACHINE_EPSILON;
/// The response x to a load b has x^T A x = b^T x if it is exact. With this many times that energy, its error in the
/// energy norm would be as large as that of no correction at all.
constexpr PetscReal most_energy = 2;

/// A multiplier whose response is g times that of the other unknowns costs the solution a factor g^2 in accuracy. It is
/// therefore scaled down until g is at most this, which costs GMRES a few iterations instead.
constexpr PetscReal largest_multiplier = 5;

PetscInt rows_of(Mat matrix)
{
  PetscInt rows = 0;
  check(MatGetSize(matrix, &rows, nullptr));
  return rows;
}

Handle<Mat> shifted(Mat matrix, PetscReal shift)
{
  Handle<Mat> copy;
  const Handle<Vec> diagonal = diagonal_of(matrix);
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  check(MatSetOption(copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  check(VecScale(diagonal, shift / static_cast<PetscReal>(rows_of(matrix))));
  check(MatDiagonalSet(copy, diagonal, ADD_VALUES));
  copy_null_spaces(matrix, copy, false);
  return copy;
}

/// Whether the solver's response to a trial has about the energy that the exact one would have.
bool solves_in_energy(Mat matrix, const CoarseSolver &solver)
{
  const Trial trial(matrix);
  const Handle<Vec> response = vector_like(trial.image), image = vector_like(trial.image);
  PetscScalar work = 0, energy = 0;
  solver.solve(trial.image, response);
  check(MatMult(matrix, response, image));
  check(VecDot(trial.image, response, &work));
  check(VecDot(image, response, &energy));
  return 0 < PetscRealPart(energy) && PetscRealPart(energy) < most_energy * PetscRealPart(work);
}

std::string recipe_name(const Attempt &attempt)
{
  constexpr std::array names{"multigrid", "multigrid for solids", "nested",    "auxiliary spaces",
                             "direct",    "shallow multigrid",    "the user's"};
  if (attempt.symmetric_sweeps) return "the same symmetrized";
  return concat(attempt.shifted ? "shifted " : "", names[static_cast<int>(attempt.method)]);
}

/// No solver mends a NaN, and some never return from one.
void require_finite(Vec rhs)
{
  PetscInt first = 0;
  check(VecGetOwnershipRange(rhs, &first, nullptr));
  together(comm_of(rhs), [&] {
    for (PetscInt row = first; const PetscScalar value : VecValues<const PetscScalar>(rhs)) {
      if (PetscIsInfOrNanScalar(value))
        fail_numerically(PC_FACTOR_OTHER, "There is a NaN or Inf in row ", row,
                         " of the coarse problem. Check the code that assembles the matrix");
      ++row;
    }
  });
}

} // namespace

Correction::Correction(CoarseSolver &solver, CoarseProblem problem, const Trial *trial)
    : solver_(solver), problem_(std::move(problem)), users_method_(solver.users_method(preferred_method()))
{
  check(MatCreateVecs(problem_.matrix, solution_.out(), rhs_.out()));
  std::optional<Trial> coarse_trial;
  if (trial) check(MatMultTranspose(problem_.interpolation, trial->image, rhs_));
  else if (has_operation(problem_.matrix, MATOP_GET_DIAGONAL))
    check(VecCopy(coarse_trial.emplace(problem_.matrix).image, rhs_));
  require_finite(rhs_);

  const Handle<Vec> response = trial ? vector_like(trial->image) : Handle<Vec>();
  if (response) check(VecZeroEntries(response));
  report = choose(solver_, problem_.matrix, matrix_, [&]() -> PetscReal {
    bordered_ = problem_.border && problem_.border->factor(bound_solve());
    // An iterative solver that fails says so itself, in the apply.
    if (!(trial || coarse_trial) || (!solver_.solve(rhs_, solution_) && !has_type(solver_.ksp(), KSPPREONLY))) return 0;
    if (!trial) return coarse_trial->growth(solution_);
    interpolate(trial->image, response, false, nullptr);
    return trial->growth(response);
  });
  if (bordered_ && trial) {
    const Border::Values responses = problem_.border->largest_responses(bound_solve());
    problem_.border->insert(responses, response);
    trial->require_safe_multipliers(response);
    problem_.border->limit(responses, largest_multiplier * trial->unit());
  }
  if (bordered_) report.choice += concat(", with a border of ", problem_.border->size(), " for the multipliers");
}

Method Correction::direct_method() const
{
  if (problem_.max_direct_size == 0) return Method::multigrid;
  return rows_of(problem_.matrix) <= problem_.max_direct_size ? Method::direct : Method::shallow;
}

Method Correction::preferred_method() const
{
  if (problem_.hints.auxiliary) return has_auxiliary_solvers ? Method::auxiliary : direct_method();
  return problem_.hints.mesh ? Method::nested : knows_rotations(problem_.matrix) ? Method::rigid : Method::multigrid;
}

std::vector<Attempt> Correction::attempts() const
{
  std::vector<Attempt> list;
  const auto add = [&](Method method, bool shift) {
    list.push_back({method, shift});
    if (method == Method::multigrid || method == Method::users) list.push_back({method, shift, true});
  };
  if (users_method_) {
    add(*users_method_, false);
    return list;
  }
  if (const Method first = preferred_method(); first != Method::multigrid) add(first, false);
  // Plain AMG would pass the test in H(curl) or H(div), but it is of little use there.
  if (preferred_method() == Method::auxiliary && direct_method() == Method::direct) add(Method::direct, false);
  for (const bool shift : {false, true}) {
    add(Method::multigrid, shift);
    if (problem_.max_direct_size > 0) add(direct_method(), shift);
  }
  return list;
}

Handle<Mat> Correction::operator_for(Mat matrix, const Attempt &attempt) const
{
  if (attempt.shifted) return shifted(matrix, large_shift);
  if (problem_.border) {
    // The border may be all that makes the operator regular, so there is always a shift. Its error in a multiplier
    // grows with the shift over the multiplier's column, and the rounding of the elimination grows with that column
    // over the shift. So the shift is made proportional to the smallest column.
    PetscReal diagonal = 0;
    check(VecNorm(diagonal_of(matrix), NORM_1, &diagonal));
    const auto rows = static_cast<PetscReal>(rows_of(matrix));
    const PetscReal balanced = small_shift * problem_.border->least_column_sum() * rows / diagonal;
    return shifted(matrix, std::max(std::min(balanced, largest_border_shift), least_raise * rows));
  }
  // A factorization does not know of a null space.
  const bool factors =
      attempt.method == Method::rigid || attempt.method == Method::direct || attempt.method == Method::shallow;
  return factors && NullSpaces(matrix).front() ? shifted(matrix, small_shift) : Handle<Mat>(matrix);
}

Correction::Report Correction::choose(CoarseSolver &solver, Mat matrix, Handle<Mat> &in_use,
                                      const std::function<PetscReal()> &growth_of) const
{
  const std::vector<Attempt> list = attempts();
  std::vector<std::string> faults(list.size());
  std::vector<bool> wants_sweeps(list.size() + 1); // The attempt before was safe, and its sweeps went one way.
  std::string name;
  const auto try_out = [&](std::size_t k) -> Ruling {
    const Attempt &attempt = list[k];
    if (attempt.symmetric_sweeps && !wants_sweeps[k]) return {};
    in_use = operator_for(matrix, attempt);
    std::string fault = solver.set_up(in_use, attempt, problem_.max_direct_size, problem_.similar, problem_.hints);
    name = concat(solver.name(), attempt.symmetric_sweeps ? " with symmetric sweeps" : "",
                  attempt.shifted ? " on a shifted operator" : "");
    const PetscReal growth = fault.empty() ? growth_of() : unbounded;
    // A slender solid bends far under any load, so a solver that knows of bending is judged by the energy instead.
    const bool may_bend = (attempt.method == Method::rigid || attempt.method == Method::nested) && !problem_.border;
    const bool is_safe =
        growth <= suspect_growth || (may_bend && growth < unsafe_growth && solves_in_energy(in_use, solver));
    if (is_safe && solver.keeps_symmetry()) return {true};

    wants_sweeps[k + 1] = is_safe && solver.sweeps_one_way();
    if (is_safe) fault = "it is not symmetric";
    else if (std::isfinite(growth)) fault = concat("it magnifies a vector ", growth, " times");
    faults[k] = concat(name, ": ", fault.empty() ? "it returns a NaN or Inf" : fault);
    // If none passes, the safest will do, as long as it cannot fake convergence.
    return {false, growth < unsafe_growth ? growth : unbounded};
  };

  std::vector<Recipe> recipes;
  for (std::size_t k = 0; k < list.size(); ++k)
    recipes.push_back({recipe_name(list[k]), [&, k] { return try_out(k); }});
  const Choice choice = first_of(recipes);
  std::string all;
  for (const std::string &fault : faults) all += concat(all.empty() || fault.empty() ? "" : "; ", fault);
  if (!choice.is_made) refuse(all);
  if (!all.empty()) check(PetscInfo(solver.owner, "The coarse solver is %s (%s)\n", name.c_str(), all.c_str()));
  return {concat(name, users_method_ ? ", as the user chose" : "", all.empty() ? "" : concat(" (", all, ")")),
          choice.recipes};
}

void Correction::refuse(const std::string &faults) const
{
  const PetscInt rows = rows_of(problem_.matrix);
  std::string remedy = "Check the matrix, and that the columns of the interpolation are independent";
  if (users_method_) remedy = "Leave the choice to the PC, or choose a -dbcoarse_pc_type that suits the operator";
  else if (rows > problem_.max_direct_size) remedy = concat("Allow LU with -pc_dbcoarse_max_direct_size ", rows);
  fail_numerically(
      PC_SUBPC_ERROR, users_method_ ? "The chosen coarse solver fails" : "No coarse solver passes", " its test (",
      faults, "). ", remedy,
      ". If the matrix is singular, call MatSetNullSpace(). For a saddle point, use this PC on the velocity "
      "block of a PCFIELDSPLIT");
}

CoarseSolve Correction::bound_solve()
{
  return [this](Vec rhs, Vec solution, bool transpose) { solve(rhs, solution, transpose); };
}

void Correction::prepare_transpose()
{
  if (transposed_) return;
  if (is_symmetric(matrix_)) {
    transposed_ = &solver_;
    return;
  }
  Handle<Mat> transpose;
  check(MatTranspose(matrix_, MAT_INITIAL_MATRIX, transpose.out()));
  copy_null_spaces(matrix_, transpose, true);
  second_ = solver_.clone();
  const Trial trial(transpose);
  Handle<Mat> in_use;
  choose(*second_, transpose, in_use,
         [&] { return second_->solve(trial.image, solution_) ? trial.growth(solution_) : 0; });
  transposed_ = second_.get();
}

void Correction::solve(Vec rhs, Vec solution, bool transpose)
{
  const bool stands_in = transpose && !solver_.transposes();
  last_used_ = stands_in ? transposed_ : &solver_;
  last_used_->solve(rhs, solution, transpose && !stands_in);
}

void Correction::interpolate(Vec x, Vec y, bool transpose, const Smooth &smooth)
{
  if (!bordered_) {
    check(MatMult(problem_.interpolation, solution_, y));
    return;
  }
  Border &border = *problem_.border;
  Border::Values given = border.values_of(x), lambda = border.multipliers(given, solution_, transpose, bound_solve());
  if (smooth) {
    if (!smoothed_) smoothed_ = vector_like(y);
    check(VecCopy(x, y));
    border.subtract_columns(lambda, y, transpose);
    smooth(y, smoothed_);
    border.subtract_rows(smoothed_, given, transpose);
    lambda = border.multipliers(given, solution_, transpose, bound_solve());
  }
  border.back_substitute(lambda, solution_, transpose);
  check(MatMult(problem_.interpolation, solution_, y));
  border.insert(lambda, y);
  if (smooth) check(VecAXPY(y, 1, smoothed_));
}

void Correction::restrict_and_solve(Vec x, bool transpose, PC reporter)
{
  if (transpose && !solver_.transposes()) prepare_transpose();
  check(MatMultTranspose(problem_.interpolation, x, rhs_));
  solve(rhs_, solution_, transpose);
  check(KSPCheckSolve(last_used_->ksp(), reporter, solution_));
}

void Correction::add(Vec x, Vec y, bool transpose, PC reporter)
{
  restrict_and_solve(x, transpose, reporter);
  check(MatMultAdd(problem_.interpolation, solution_, y, y));
  if (problem_.spikes) problem_.spikes->add(x, y);
}

void Correction::apply(Vec x, Vec y, bool transpose, PC reporter, const Smooth &smooth)
{
  restrict_and_solve(x, transpose, reporter);
  if (!problem_.spikes) return interpolate(x, y, transpose, smooth);
  if (!bordered_) {
    interpolate(x, y, transpose, nullptr);
    return problem_.spikes->add(x, y);
  }
  // The spikes are a part of the smoothing, and so must not see the forces of the multipliers either.
  interpolate(x, y, transpose, [&](Vec from, Vec to) {
    if (smooth) smooth(from, to);
    else check(VecZeroEntries(to));
    problem_.spikes->add(from, to);
  });
}

} // namespace dbpatch
