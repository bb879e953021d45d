// The table through which PETSc calls a PC of this library. It turns numerical failures into failed reasons, sets a PC
// up again when an input or the values of the matrix have changed, and lends a solve the stand-in for its matrix.
#include "pc/implementation.hpp"

#include "mesh/plex.hpp"
#include "pc/dbcoarse.hpp"
#include "pc/parts.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <limits>

namespace dbpatch
{
namespace
{

constexpr PetscReal infinity = std::numeric_limits<PetscReal>::infinity();

/// During a solve, a PC may hold a stand-in where the user's matrix was, since that is where the KSP looks. PETSc calls
/// nothing of the PC when a solve ends in an error, so each loan has an error handler that ends it.
struct Loan {
  PC pc;
  Handle<Mat> original, stand_in;
};

/// Of nested solves, with the innermost last.
std::vector<Loan> loans;

void replace_operator(PC pc, Mat matrix)
{
  (void)PetscObjectReference(object(matrix));
  Mat replaced = std::exchange(pc->mat, matrix);
  (void)MatDestroy(&replaced);
}

void end_last_loan()
{
  const Loan &loan = loans.back();
  if (loan.pc->mat == loan.stand_in.get()) replace_operator(loan.pc, loan.original);
  loans.pop_back();
  (void)PetscPopErrorHandler();
}

/// Ends the PC's loan if it has one, and any within it.
void end_loan(PC pc)
{
  while (std::ranges::find(loans, pc, &Loan::pc) != loans.end()) end_last_loan();
}

PetscErrorCode end_loan_on_error(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                 PetscErrorType type, const char *message, void *)
{
  if (loans.empty()) (void)PetscPopErrorHandler();
  else end_last_loan();
  return PetscError(comm, line, function, file, code, type, message ? "%s" : nullptr, message);
}

/// Whether the inputs are no longer those of the last setup.
bool is_outdated(const Implementation &self)
{
  return !self.pc->reusepreconditioner && self.inputs() != self.level().config.inputs;
}

/// Whether the solve runs to a tolerance. A single apply or a few steps, as in a field split or a level of multigrid,
/// cost too little to be worth the product of a snapshot.
bool tests_convergence(KSP ksp)
{
  KSPNormType norm = KSP_NORM_NONE;
  if (ksp && !has_type(ksp, KSPPREONLY)) check(KSPGetNormType(ksp, &norm));
  return norm != KSP_NORM_NONE;
}

/// Sets the PC up again if the matrix has changed without PETSc's knowledge. Returns the snapshot, if it took one.
std::optional<Snapshot> catch_up(Implementation &self, KSP ksp)
{
  PetscBool assembled = PETSC_FALSE;
  check(MatAssembled(self.matrix(), &assembled));
  if (!self.level().snapshot.has_values() || self.pc->reusepreconditioner || !tests_convergence(ksp) || !assembled)
    return std::nullopt;
  const Snapshot now(self.matrix());
  if (compare(comm_of(self.pc), self.level().snapshot, now) != Change::nothing) {
    self.invalidate();
    check(PCSetUp(self.pc));
    // The KSP has already noted a failure of the last setup, and would fill the solution with Inf.
    if (!self.level().failure && ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING;
  }
  return now;
}

PetscErrorCode begin_solve(PC pc, KSP ksp, Vec, Vec)
{
  return guarded([&] {
    end_loan(pc);
    Implementation &self = implementation_of(pc);
    const std::optional<Snapshot> now = catch_up(self, ksp);
    Level &level = self.level();
    if (level.failure || !level.config.settings.compress_operator) return;
    Mat stand_in = stand_in_for_solve(level, self.system_matrix(), self.matrix(), now);
    if (!stand_in) return;
    loans.push_back({pc, Handle<Mat>(pc->mat), Handle<Mat>(stand_in)});
    check(PetscPushErrorHandler(end_loan_on_error, nullptr));
    replace_operator(pc, stand_in);
  });
}

PetscErrorCode end_solve(PC pc, KSP ksp, Vec, Vec solution)
{
  end_loan(pc);
  Implementation &self = implementation_of(pc);
  return ksp && !self.level().failure ? guarded([&] { warn_of_solve(self, ksp, solution); }) : PETSC_SUCCESS;
}

/// Runs work, and turns a numerical failure into a failed reason unless the user wants errors.
template <class Work>
void record_failure(PC pc, Work &&work)
{
  const std::optional<Error> failure = numerical_failure_of(work);
  if (!failure) return;
  if (pc->erroriffailure) throw Error(*failure);
  implementation_of(pc).level().failure = failure;
  pc->failedreason = failure->reason;
  check(PetscInfo(pc, "%s\n", failure->what()));
}

PetscErrorCode set_up(PC pc)
{
  return guarded([&] {
    Implementation &self = implementation_of(pc);
    pc->failedreason = PC_NOERROR;
    try {
      if (const auto [function, context] = self.pre_set_up; function) check(function(pc, context));
      record_failure(pc, [&] { with_roll_calls(comm_of(pc->pmat), [&] { self.set_up(); }); });
    } catch (...) {
      self.invalidate();
      throw;
    }
    // Reading some types of matrix raises their state.
    check(record_state(pc->pmat, &pc->matstate));
    self.own_level.config.inputs = self.inputs();
  });
}

Implementation &up_to_date(PC pc)
{
  Implementation &self = implementation_of(pc);
  if (is_outdated(self)) {
    self.invalidate();
    check(PCSetUp(pc));
  }
  return self;
}

/// After a numerical failure the result is Inf, which is how a KSP learns of it. An apply can meet one because it sets
/// up what only a transpose needs.
template <bool transpose>
PetscErrorCode apply(PC pc, Vec x, Vec y)
{
  return guarded([&] {
    Implementation &self = up_to_date(pc);
    if (!self.level().failure) record_failure(pc, [&] { self.apply(x, y, transpose); });
    if (self.level().failure) std::ranges::fill(VecValues<PetscScalar>(y), infinity);
  });
}

template <class Function>
void for_columns(Mat x, Mat y, Function &&function)
{
  PetscInt count = 0;
  check(MatGetSize(x, nullptr, &count));
  for (PetscInt c = 0; c < count; ++c) {
    Vec from = nullptr, to = nullptr;
    check(MatDenseGetColumnVecRead(x, c, &from));
    const Finally restore_from([&] { return MatDenseRestoreColumnVecRead(x, c, &from); });
    check(MatDenseGetColumnVecWrite(y, c, &to));
    const Finally restore_to([&] { return MatDenseRestoreColumnVecWrite(y, c, &to); });
    function(from, to);
  }
}

PetscErrorCode apply_block(PC pc, Mat x, Mat y)
{
  return guarded([&] {
    if (Implementation &self = up_to_date(pc); !self.level().failure) self.apply_block(x, y);
    else self.Implementation::apply_block(x, y);
  });
}

PetscErrorCode set_from_options(PC pc, OptionItems items)
{
  const PetscErrorCode code = guarded([&] {
    implementation_of(pc).set_from_options(items);
    implementation_of(pc).warnings.read_option(items);
  });
  if (code != PETSC_SUCCESS) (void)PetscOptionsEnd_Private(items); // The caller returns without freeing its block.
  return code;
}

PetscErrorCode view(PC pc, PetscViewer viewer)
{
  return guarded([&] {
    if (!has_type(viewer, PETSCVIEWERASCII)) return;
    Implementation &self = implementation_of(pc);
    const Level &level = self.level();
    if (level.failure) print_line(viewer, "  setup failed: ", level.failure->what());
    if (level.geometry && !level.geometry->misfit.empty())
      print_line(viewer, "  the DMPlex is not used, because ", level.geometry->misfit);
    self.view(viewer);
  });
}

PetscErrorCode reset(PC pc)
{
  return guarded([&] {
    end_loan(pc);
    Implementation &self = implementation_of(pc);
    self.invalidate();
    self.own_level = {};
    self.pre_set_up = {};
    self.reset();
  });
}

PetscErrorCode destroy(PC pc)
{
  return guarded([&] {
    end_loan(pc);
    const std::unique_ptr<Implementation> self(static_cast<Implementation *>(std::exchange(pc->data, nullptr)));
    compose_part(pc, Part::smoother, nullptr);
    compose_part(pc, Part::coarse, nullptr);
  });
}

} // namespace

void Implementation::apply_block(Mat x, Mat y)
{
  for_columns(x, y, [&](Vec from, Vec to) { check(dbpatch::apply<false>(pc, from, to)); });
}

Mat Implementation::matrix() const { return pc->pmat; }
Mat Implementation::system_matrix() const
{
  const auto loan = std::ranges::find(loans, whole, &Loan::pc);
  return loan != loans.end() && loan->stand_in.get() == whole->mat ? loan->original.get() : whole->mat;
}

DM Implementation::dm() const { return pc->dm; }

Inputs Implementation::inputs() const
{
  Inputs all{is_plex(dm()) ? id_of(dm()) : 0};
  add_inputs(all);
  return all;
}

Config Implementation::config() const
{
  Config config;
  implementation_of(whole).add_settings(config);
  if (is_plex(dm())) config.plex = Handle<DM>(dm());
  config.system = Handle<Mat>(system_matrix());
  config.inputs = inputs();
  return config;
}

void Implementation::make_level(bool wants_smoother, CoarseSolver *solver)
{
  Config now = config();
  now.wants_smoother = wants_smoother;
  now.wants_correction = solver != nullptr;
  check_same_everywhere(comm_of(pc), now);
  own_level = dbpatch::set_up(now, matrix(), solver, std::exchange(own_level, {}));
  if (own_level.failure) throw Error(*own_level.failure);
}

Implementation &Implementation::implementation_in_use() const
{
  const bool stands_alone = own_level.config.wants_smoother || own_level.config.wants_correction;
  return implementation_of(stands_alone ? pc : whole);
}

void Implementation::follow_whole(bool is_served)
{
  own_level = {};
  pc->setupcalled = is_served ? PETSC_TRUE : PETSC_FALSE;
  pc->reusepreconditioner = PETSC_TRUE; // Only the whole decides when to set up again.
}

void Implementation::require_setup() const
{
  if (!pc->pmat)
    fail(PETSC_ERR_ARG_WRONGSTATE, "The PC has no matrix. Call KSPSetOperators() or PCSetOperators() first");
  if (is_outdated(*this)) invalidate();
  check(PCSetUp(pc));
  if (const std::optional<Error> &failure = level().failure) throw Error(*failure);
}

void install(std::unique_ptr<Implementation> implementation)
{
  PC pc = implementation->pc;
  check(PCDBPatchInitializePackage());
  pc->data = implementation.release();
  pc->ops->setup = set_up;
  pc->ops->apply = apply<false>;
  pc->ops->applytranspose = apply<true>;
  pc->ops->matapply = apply_block;
  pc->ops->presolve = begin_solve;
  pc->ops->postsolve = end_solve;
  pc->ops->setfromoptions = set_from_options;
  pc->ops->view = view;
  pc->ops->reset = reset;
  pc->ops->destroy = destroy;
}

Implementation &implementation_of(PC pc) { return *static_cast<Implementation *>(pc->data); }

void Implementation::invalidate() const { pc->setupcalled = whole->setupcalled = PETSC_FALSE; }

void Implementation::warn(Cause cause, const std::string &text) const
{
  implementation_of(whole).warnings.tell(whole, cause, text);
}

bool errors_on_failure(PC pc) { return pc->erroriffailure; }

} // namespace dbpatch
