#include "pc/implementation.hpp"

#include "pc/parts.hpp"

#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <limits>

namespace dbpatch
{
namespace
{

constexpr PetscReal infinity = std::numeric_limits<PetscReal>::infinity();

/// Runs work, and turns a numerical failure into a failed reason unless the user wants errors.
template <class Work>
void record_failure(PC pc, Work &&work)
{
  try {
    work();
  } catch (const Error &error) {
    if (error.reason == PC_NOERROR || pc->erroriffailure) throw;
    implementation_of(pc).failure = error;
    pc->failedreason = error.reason;
    check(PetscInfo(pc, "%s\n", error.what()));
  }
}

PetscErrorCode set_up(PC pc)
{
  return guarded([&] {
    Implementation &self = implementation_of(pc);
    self.failure.reset();
    pc->failedreason = PC_NOERROR;
    try {
      record_failure(pc, [&] { self.set_up(); });
    } catch (...) {
      self.invalidate();
      throw;
    }
    self.inputs_used = self.inputs();
  });
}

Implementation &up_to_date(PC pc)
{
  Implementation &self = implementation_of(pc);
  if (!pc->reusepreconditioner && self.outdated()) {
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
    if (!self.failure) record_failure(pc, [&] { self.apply(x, y, transpose); });
    if (self.failure) std::ranges::fill(VecValues<PetscScalar>(y), infinity);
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
    if (Implementation &self = up_to_date(pc); !self.failure) self.apply_block(x, y);
    else self.Implementation::apply_block(x, y);
  });
}

PetscErrorCode set_from_options(PC pc, OptionItems items)
{
  const PetscErrorCode code = guarded([&] { implementation_of(pc).set_from_options(items); });
  if (code != PETSC_SUCCESS) (void)PetscOptionsEnd_Private(items); // The caller returns without freeing its block.
  return code;
}

PetscErrorCode view(PC pc, PetscViewer viewer)
{
  return guarded([&] {
    if (!has_type(viewer, PETSCVIEWERASCII)) return;
    Implementation &self = implementation_of(pc);
    if (self.failure) print_line(viewer, "  setup failed: ", self.failure->what());
    self.view(viewer);
  });
}

PetscErrorCode reset(PC pc)
{
  return guarded([&] {
    implementation_of(pc).failure.reset();
    implementation_of(pc).reset();
  });
}

PetscErrorCode destroy(PC pc)
{
  return guarded([&] {
    const std::unique_ptr<Implementation> self(static_cast<Implementation *>(std::exchange(pc->data, nullptr)));
    compose_part(pc, Part::smoother, nullptr);
    compose_part(pc, Part::coarse, nullptr);
  });
}

} // namespace

Stamp::Stamp(PetscObject object)
{
  if (!object) return;
  check(PetscObjectGetId(object, &id));
  check(PetscObjectStateGet(object, &state));
}

void Implementation::apply_block(Mat x, Mat y)
{
  for_columns(x, y, [&](Vec from, Vec to) { check(dbpatch::apply<false>(pc, from, to)); });
}

Mat Implementation::matrix() const { return pc->pmat; }
Mat Implementation::system_matrix() const { return whole->mat; }
DM Implementation::dm() const { return pc->dm; }

void Implementation::require_setup() const
{
  if (!pc->pmat)
    fail(PETSC_ERR_ARG_WRONGSTATE, "The PC has no matrix. Call KSPSetOperators() or PCSetOperators() first");
  if (!pc->reusepreconditioner && outdated()) invalidate();
  check(PCSetUp(pc));
  if (failure) throw Error(*failure);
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
  pc->ops->setfromoptions = set_from_options;
  pc->ops->view = view;
  pc->ops->reset = reset;
  pc->ops->destroy = destroy;
}

Implementation &implementation_of(PC pc) { return *static_cast<Implementation *>(pc->data); }

void Implementation::invalidate() const { pc->setupcalled = whole->setupcalled = PETSC_FALSE; }

bool errors_on_failure(PC pc) { return pc->erroriffailure; }

} // namespace dbpatch
