#include "coarse/solver.hpp"

#include "base/comm.hpp"
#include "coarse/amg.hpp"
#include "matrix/trial.hpp"

#include <pcdbpatch.h>

#include <algorithm>

namespace dbpatch
{
namespace
{

#if defined(PETSC_HAVE_HYPRE)
constexpr PCType multigrid_type = PCHYPRE;
#else
constexpr PCType multigrid_type = PCGAMG;
#endif

#if defined(PETSC_HAVE_MUMPS)
constexpr MatSolverType pivoting_package = MATSOLVERMUMPS;
#elif defined(PETSC_HAVE_SUPERLU_DIST)
constexpr MatSolverType pivoting_package = MATSOLVERSUPERLU_DIST;
#else
constexpr MatSolverType pivoting_package = nullptr;
#endif

/// The unknowns below which GAMG factors a solid. Further levels would each cost iterations and save no time, and a
/// larger last level would take longer to factor.
constexpr PetscInt rigid_last_level = 500;
/// The degree of GAMG's Chebyshev smoother on a solid. PETSc's 2 takes a tenth more iterations on a beam or a plate,
/// and more still on several ranks, in the same time. Each step costs two products on every level.
constexpr const char *rigid_smoothing_steps = "4";
/// The extra room that MUMPS takes, in percent. Pivoting on an indefinite operator outgrows its default of 20.
constexpr const char *mumps_extra_room = "100";

using Record = std::shared_ptr<SavedOptions>;

/// Makes every PCSetFromOptions() on the PC add what it could see to the record.
void record_options(PC pc, const Record &record)
{
  const auto add = [](PetscObject self, OptionItems, void *context) {
    return guarded([&] {
      for (auto &[name, value] : save_options(self)) (**static_cast<Record *>(context))[name] = value;
    });
  };
  const auto destroy = [](PetscObject, void *context) -> PetscErrorCode {
    delete static_cast<Record *>(context);
    return PETSC_SUCCESS;
  };
  check(PetscObjectAddOptionsHandler(object(pc), add, destroy, new Record(record)));
}

template <class T>
std::string type_of(const T &thing)
{
  const char *type = nullptr;
  check(PetscObjectGetType(object(thing), &type));
  return type ? type : "";
}

/// Collective. The first row with a zero on the diagonal, if any. Multigrid divides by that, and hypre raises an error
/// where it cannot.
std::optional<PetscInt> zero_diagonal(Mat coarse)
{
  const Handle<Vec> diagonal = diagonal_of(coarse);
  PetscInt first = 0;
  check(VecGetOwnershipRange(diagonal, &first, nullptr));
  const VecValues<const PetscScalar> values(diagonal);
  const auto zero = std::ranges::find(values, PetscScalar(0));
  const PetscInt row = all_reduce<PetscInt>(
      comm_of(coarse), zero == values.end() ? PETSC_MAX_INT : first + (zero - values.begin()), MPI_MIN);
  return row == PETSC_MAX_INT ? std::nullopt : std::optional(row);
}

/// Passes a mesh, or NULL, to the PC if it is a dbcombo.
void nest(PC pc, const CoarseMesh *mesh)
{
  Nest *function = nullptr;
  check(PetscObjectQueryFunction(object(pc), nest_name, &function));
  if (function) check(function(pc, mesh));
}

} // namespace

CoarseSolver::CoarseSolver(PC coarse_pc) : owner(coarse_pc)
{
  const char *prefix = nullptr;
  PetscOptions options = nullptr;
  check(KSPCreate(comm_of(owner), ksp_.out()));
  check(PCGetOptionsPrefix(owner, &prefix));
  check(KSPSetOptionsPrefix(ksp_, concat(prefix ? prefix : "", "dbcoarse_").c_str()));
  check(PetscObjectGetOptions(object(owner), &options));
  check(PetscObjectSetOptions(object(ksp_), options));
  check(PetscObjectIncrementTabLevel(object(ksp_), object(owner), 1));
  check(KSPSetType(ksp_, KSPPREONLY));
  own_pc_ = Handle<PC>(inner());
  record_options(own_pc_, given_);
  renew(Method::multigrid);
}

PC CoarseSolver::inner() const
{
  PC pc = nullptr;
  check(KSPGetPC(ksp_, &pc));
  return pc;
}

Mat CoarseSolver::matrix() const
{
  Mat coarse = nullptr;
  check(KSPGetOperators(ksp_, nullptr, &coarse));
  return coarse;
}

bool CoarseSolver::has_own_type() const
{
  return inner() == own_pc_.get() && type_of(own_pc_) == own_type_ && !given_->contains("pc_type");
}

KSP CoarseSolver::hand_out()
{
  handed_out_ = true;
  handed_out_early_ = handed_out_early_ || !started_;
  return ksp_;
}

bool CoarseSolver::set_from_options(bool help)
{
  // Without an option there is nothing to read, and reading would fix hypre's type before the user could give one.
  const SavedOptions present = save_options(object(ksp_));
  if (!help && !on_any_rank(comm_of(ksp_), !present.empty())) return false;
  const bool is_new = !std::ranges::includes(*given_, present);
  check(KSPSetFromOptions(ksp_));
  return on_any_rank(comm_of(ksp_), is_new);
}

void CoarseSolver::start()
{
  if (!std::exchange(started_, true) &&
      on_any_rank(comm_of(ksp_), !std::ranges::includes(*given_, save_options(object(ksp_)))))
    check(KSPSetFromOptions(ksp_));
}

bool CoarseSolver::wants_blocks()
{
  start();
  return !on_any_rank(comm_of(ksp_), !has_own_type() && !has_type(inner(), PCGAMG) && !is_boomeramg(inner()));
}

std::optional<Method> CoarseSolver::users_method(Method preferred)
{
  MPI_Comm comm = comm_of(ksp_);
  start();
  const auto names = [&](const char *stem) { return !starting_with(*given_, stem).empty(); };
  std::optional<Method> method;
  if (!has_own_type()) {
    method = Method::users;
    own_type_.clear();
  } else if (handed_out_early_ || !has_type(ksp_, KSPPREONLY) || names("pc_") || names("mg_")) {
    // Settings that are meant for plain AMG select it in place of the preferred method. A KSP that was handed out early
    // may have got such settings through calls, which cannot be seen.
    bool asks_for_amg = names("pc_hypre_boomeramg_") || names_hypre_type("boomeramg");
    if (preferred == Method::rigid || preferred == Method::nested)
      asks_for_amg = handed_out_early_ || names("pc_hypre_");
    if (preferred == Method::nested)
      asks_for_amg = asks_for_amg || names("pc_gamg_") || names("pc_mg_") || names("mg_");
    method = asks_for_amg ? Method::multigrid : preferred;
  }

  const std::size_t mine = std::hash<std::string>()(concat(type_of(ksp_), type_of(inner()), method.has_value())) / 2;
  if (on_any_rank(comm, all_reduce(comm, mine, MPI_MAX) != mine))
    fail(PETSC_ERR_ARG_WRONG, "The coarse solver differs between ranks. Give every rank the same -dbcoarse_ options, "
                              "and call PCDBCoarseGetKSP() on all");
  return method;
}

void CoarseSolver::replace_pc(PCType type)
{
  check(PCSetType(inner(), PCNONE));
  check(PCSetType(inner(), type));
  described_.reset();
  if (has_type(inner(), PCDBCOMBO)) {
    nest(inner(), nullptr);
    // Its own coarse solver keeps the options database, which therefore cannot be a private one.
    const RestoredOptions restored(object(inner()), *given_);
    check(PCSetFromOptions(inner()));
  }
  if (!has_type(inner(), PCGAMG)) return;
  // GAMG sets some of its defaults only when it reads its options. BoomerAMG reads its own when it is tuned.
  SavedOptions options = *given_;
  options.erase("pc_type");
  read_only(options);
}

void CoarseSolver::read_only(const SavedOptions &options)
{
  const SavedOptions users = *given_;
  const PrivateOptions scope(object(inner()), options);
  check(PCSetFromOptions(inner()));
  *given_ = users;
}

void CoarseSolver::renew(Method method)
{
  const bool redundant = !pivoting_package && size_of(comm_of(ksp_)) > 1;
  own_type_ = method == Method::multigrid || method == Method::auxiliary ? multigrid_type
              : method == Method::nested                                 ? PCDBCOMBO
              : method != Method::direct                                 ? PCGAMG
              : redundant                                                ? PCREDUNDANT
                                                                         : PCLU;
  replace_pc(own_type_.c_str());
  if (method == Method::direct && pivoting_package) check(PCFactorSetMatSolverType(own_pc_, pivoting_package));
  method_ = method;
  tuning_.clear();
}

SavedOptions CoarseSolver::tuning_for(bool symmetric_sweeps) const
{
  return boomeramg_options(matrix(), symmetric_sweeps, starting_with(*given_, "pc_hypre_"));
}

void CoarseSolver::tune(bool symmetric_sweeps)
{
  // Even through a reset, hypre keeps some settings of its last setup, and arrays of that operator's size.
  if (!tuning_.empty()) replace_pc(PCHYPRE);
  tuning_ = tuning_for(symmetric_sweeps);
  read_only(tuning_);
}

void CoarseSolver::describe(const CoarseMesh &mesh)
{
  if (handed_out_early_ || !has_type(inner(), PCDBCOMBO) || !on_any_rank(comm_of(ksp_), described_ != mesh)) return;
  nest(inner(), &described_.emplace(mesh));
}

bool CoarseSolver::names_hypre_type(const char *type) const
{
  const auto given = given_->find("pc_hypre_type");
  return has_type(inner(), PCHYPRE) && given != given_->end() && given->second == type;
}

void CoarseSolver::renew_auxiliary(const AuxiliarySpaces &spaces)
{
  // A second setup of AMS or ADS would keep the auxiliary operators of the first.
  replace_pc(PCHYPRE);
  SavedOptions options = starting_with(*given_, concat("pc_hypre_", spaces.hypre_type()));
  options["pc_hypre_type"] = spaces.hypre_type();
  read_only(options);
  spaces.give_to(inner());
}

void CoarseSolver::forget_levels()
{
  // GAMG remembers its number of levels through a reset, and in PETSc 3.18 the levels themselves.
  const bool from_options = !handed_out_early_ && (given_->contains("pc_type") || own_type_ == PCGAMG);
  PetscInt levels = 0;
  check(PCMGGetLevels(inner(), &levels));
  if (levels == 0) return;
  if (!from_options) {
    check(PCMGSetLevels(inner(), levels + 1, nullptr)); // Any other number drops them, and keeps the user's settings.
    return;
  }
  replace_pc(PCGAMG);
}

void CoarseSolver::drop_operator()
{
  check(KSPReset(ksp_));
  described_.reset();
  if (has_type(inner(), PCGAMG)) forget_levels();
  else if (!handed_out_ && given_->contains("pc_type")) {
    // The solvers within this one may keep data through a reset too, and the options are all that it was given.
    check(PCSetType(inner(), PCNONE));
    const RestoredOptions restored(object(inner()), *given_);
    check(PCSetFromOptions(inner()));
    if (has_type(inner(), PCDBCOMBO)) replace_pc(PCDBCOMBO);
  }
  // KSPReset() has dropped the viewers too.
  SavedOptions viewers = starting_with(*given_, "ksp_view");
  viewers.merge(starting_with(*given_, "ksp_converged_r"));
  if (viewers.empty()) return;
  const PrivateOptions scope(object(ksp_), viewers);
  check(KSPSetSkipPCSetFromOptions(ksp_, PETSC_TRUE));
  check(KSPSetFromOptions(ksp_));
  check(KSPSetSkipPCSetFromOptions(ksp_, PETSC_FALSE));
}

bool CoarseSolver::needs_reset(Mat coarse, bool similar) const
{
  PetscBool has_operator = PETSC_FALSE;
  check(KSPGetOperatorsSet(ksp_, nullptr, &has_operator));
  if (!has_operator) return false;
  Mat last = matrix();
  const auto shape_of = [](Mat matrix) {
    PetscInt rows = 0, block = 1;
    check(MatGetLocalSize(matrix, &rows, nullptr));
    check(MatGetBlockSize(matrix, &block));
    return std::tuple(rows, block, type_of(matrix));
  };
  // GAMG keeps its interpolation unless it is reset.
  const bool user_decides = handed_out_early_ || given_->contains("pc_gamg_reuse_interpolation");
  const bool stale = has_type(inner(), PCGAMG) && (last != coarse || !(similar || user_decides));
  return on_any_rank(comm_of(ksp_), stale || shape_of(last) != shape_of(coarse));
}

std::string CoarseSolver::set_up(Mat coarse, const Attempt &attempt, PetscInt last_level, bool similar,
                                 const CoarseHints &hints)
{
  const Method method = attempt.method;
  if (needs_reset(coarse, similar)) drop_operator();
  check(KSPSetOperators(ksp_, coarse, coarse));

  if (method != Method::users && method != method_) renew(method);
  if (method == Method::shallow) check(PCGAMGSetCoarseEqLim(own_pc_, last_level));
  if (method == Method::rigid && !given_->contains("pc_gamg_coarse_eq_limit"))
    check(PCGAMGSetCoarseEqLim(own_pc_, rigid_last_level));
  if (hints.mesh) describe(*hints.mesh);
  if (hints.auxiliary && (method == Method::auxiliary || names_hypre_type(hints.auxiliary->hypre_type())))
    renew_auxiliary(*hints.auxiliary);
  if (is_boomeramg(inner())) tune(attempt.symmetric_sweeps);
  if (has_type(inner(), PCGAMG) || is_boomeramg(inner()))
    if (const auto row = zero_diagonal(coarse)) return concat("the coarse operator has a zero diagonal in row ", *row);

  // The solvers within this one, such as GAMG's smoothers, read their options only now.
  SavedOptions late = *given_;
  if (method == Method::direct) late.emplace("mat_mumps_icntl_14", mumps_extra_room);
  if (method == Method::rigid) late.emplace("mg_levels_ksp_max_it", rigid_smoothing_steps);
  // PETSc's bound on a zero pivot is absolute, and so would hide the bending of a beam in small units.
  if (method != Method::users && has_type(inner(), PCGAMG)) late.emplace("mg_coarse_sub_pc_factor_zeropivot", "0");
  const RestoredOptions restored(object(ksp_), late);
  PCFailedReason reason = PC_NOERROR;
  check(PCSetFailedReason(inner(), PC_NOERROR));
  check(KSPSetUp(ksp_));
  check(KSPSetUpOnBlocks(ksp_));
  check(PCGetFailedReason(inner(), &reason));
  const int worst = all_reduce<int>(comm_of(ksp_), std::abs(reason), MPI_MAX);
  return worst == PC_NOERROR ? "" : concat("its setup failed with ", PCFailedReasons[worst]);
}

bool CoarseSolver::solve(Vec rhs, Vec solution, bool transpose) const
{
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(transpose ? KSPSolveTranspose(ksp_, rhs, solution) : KSPSolve(ksp_, rhs, solution));
  check(KSPGetConvergedReason(ksp_, &reason));
  return reason >= 0 || reason == KSP_DIVERGED_ITS;
}

bool CoarseSolver::keeps_symmetry() const
{
  if (!has_operation(matrix(), MATOP_GET_DIAGONAL) || !has_operation(matrix(), MATOP_MULT_TRANSPOSE)) return true;
  // The PC is tried without the KSP, since a Krylov method is not even linear.
  return !is_symmetric(matrix()) || is_symmetric(matrix(), [&](Vec x, Vec y) { check(PCApply(inner(), x, y)); });
}

bool CoarseSolver::sweeps_one_way() const { return is_boomeramg(inner()) && tuning_for(true) != tuning_; }

void CoarseSolver::reset()
{
  drop_operator();
  if (method_ != Method::multigrid && has_own_type()) renew(Method::multigrid);
}

bool CoarseSolver::transposes() const { return !has_type(inner(), PCHYPRE); }

std::unique_ptr<CoarseSolver> CoarseSolver::clone() const
{
  auto copy = std::make_unique<CoarseSolver>(owner);
  const char *prefix = nullptr;
  check(KSPGetOptionsPrefix(ksp_, &prefix));
  check(KSPSetOptionsPrefix(copy->ksp_, prefix));
  check(PCSetType(copy->inner(), type_of(inner()).c_str()));
  SavedOptions options = *given_;
  options.erase("pc_type");
#if defined(PETSC_HAVE_HYPRE)
  const char *kind = nullptr;
  if (has_type(inner(), PCHYPRE)) check(PCHYPREGetType(inner(), &kind));
  if (kind) options["pc_hypre_type"] = kind;
#endif
  {
    const PrivateOptions for_ksp(object(copy->ksp_), options), for_pc(object(copy->inner()), options);
    check(KSPSetFromOptions(copy->ksp_));
  }
  PetscReal relative = 0, absolute = 0, divergence = 0;
  PetscInt iterations = 0;
  check(KSPSetType(copy->ksp_, type_of(ksp_).c_str()));
  check(KSPGetTolerances(ksp_, &relative, &absolute, &divergence, &iterations));
  check(KSPSetTolerances(copy->ksp_, relative, absolute, divergence, iterations));
  copy->started_ = true;
  return copy;
}

std::string CoarseSolver::name() const
{
  const std::string type = type_of(inner());
  if (type == own_type_ && method_ == Method::direct) return "LU";
  if (type == own_type_ && method_ == Method::shallow) return "GAMG with a large last level";
  if (type == own_type_ && method_ == Method::rigid) return "GAMG with the rigid motions";
  if (type == own_type_ && method_ == Method::auxiliary) return "hypre's auxiliary-space solver";
  return is_boomeramg(inner()) ? "BoomerAMG" : type == PCGAMG ? "GAMG" : type;
}

} // namespace dbpatch
