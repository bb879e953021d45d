// The Set and Get functions of dbpatch, and those that all three PC types have.
#include "pc/dbpatch.hpp"

using namespace dbpatch;

namespace
{

/// Calls act with the smoother, if the PC has one.
template <class Act>
PetscErrorCode try_smoother(PC pc, Act &&act)
{
  return guarded([&] {
    if (find_part(pc, Part::smoother)) act(smoother_of(pc));
  });
}

/// Some settings have an effect merely by being set, even to their default. given is the flag that records that.
template <class Member, class Value>
PetscErrorCode set(PC pc, Member member, const Value &value, bool Settings::*given = nullptr)
{
  return try_smoother(pc, [&](DBPatch &self) {
    Settings wanted = self.settings;
    wanted.*member = value;
    if (given) wanted.*given = true;
    self.change(wanted);
  });
}

template <class Member, class Value>
PetscErrorCode get(PC pc, Member member, Value *value)
{
  return guarded([&] { output(value, smoother_of(pc).settings.*member); });
}

bool is_ours(PC pc) { return find_part(pc, Part::smoother) || find_part(pc, Part::coarse); }

using List = std::vector<PetscInt> PatchSettings::*;

PetscErrorCode set_list(PC pc, List member, PetscInt n, const PetscInt values[])
{
  return guarded([&] {
    if (n < 0 || (n > 0 && !values))
      fail(PETSC_ERR_ARG_WRONG, "The list has ", n, " values, or is NULL. Give n >= 0 values");
    check(set(pc, member, std::vector<PetscInt>(values, values + n)));
  });
}

PetscErrorCode get_list(PC pc, List member, PetscInt *n, const PetscInt *values[])
{
  return guarded([&] {
    const std::vector<PetscInt> &list = smoother_of(pc).settings.*member;
    output(n, list.size());
    output(values, list.data());
  });
}

} // namespace

#define DBPATCH_SETTING(Name, member)                                                                                  \
  PetscErrorCode PCDBPatchSet##Name(PC pc, decltype(Settings::member) value)                                           \
  {                                                                                                                    \
    return set(pc, &Settings::member, value);                                                                          \
  }                                                                                                                    \
  PetscErrorCode PCDBPatchGet##Name(PC pc, decltype(Settings::member) *value)                                          \
  {                                                                                                                    \
    return get(pc, &Settings::member, value);                                                                          \
  }

DBPATCH_SETTING(ConstructType, construct_type)
DBPATCH_SETTING(ConstructDim, construct_dim)
DBPATCH_SETTING(ConstructCodim, construct_codim)
DBPATCH_SETTING(DatabaseSize, database_size)
DBPATCH_SETTING(Bootstrap, bootstrap)
DBPATCH_SETTING(Seed, seed)
DBPATCH_SETTING(MaxIterations, max_it)
DBPATCH_SETTING(BatchSize, batch_size)
DBPATCH_SETTING(Scale, scale)
DBPATCH_SETTING(Align, align)
DBPATCH_SETTING(Reuse, reuse)
DBPATCH_SETTING(CompressOperator, compress_operator)
DBPATCH_SETTING(Pseudoinverse, pseudoinverse)
DBPATCH_SETTING(Monitor, monitor)
DBPATCH_SETTING(MaxPatchSize, max_patch_size)
DBPATCH_SETTING(MaxMemory, max_memory)
DBPATCH_SETTING(ExchangeMemory, exchange_memory)
DBPATCH_SETTING(Sweep, sweep)
DBPATCH_SETTING(AutoDamping, auto_damping)
DBPATCH_SETTING(Precision, precision)
DBPATCH_SETTING(Kernel, kernel)
DBPATCH_SETTING(Beta, beta)

PetscErrorCode PCDBPatchSetDatabaseType(PC pc, PCDBPatchDatabaseType type)
{
  return set(pc, &Settings::database_type, type);
}

PetscErrorCode PCDBPatchGetDatabaseType(PC pc, PCDBPatchDatabaseType *type)
{
  return guarded([&] { output(type, smoother_of(pc).settings.type()); });
}

PetscErrorCode PCDBPatchSetMetric(PC pc, PCDBPatchMetric metric)
{
  return set(pc, &Settings::metric, metric, &Settings::matching_given);
}
PetscErrorCode PCDBPatchGetMetric(PC pc, PCDBPatchMetric *metric) { return get(pc, &Settings::metric, metric); }
PetscErrorCode PCDBPatchSetMatch(PC pc, PCDBPatchMatch match)
{
  return set(pc, &Settings::match, match, &Settings::matching_given);
}
PetscErrorCode PCDBPatchGetMatch(PC pc, PCDBPatchMatch *match) { return get(pc, &Settings::match, match); }

PetscErrorCode PCDBPatchSetTolerance(PC pc, PetscReal tol) { return set(pc, &Settings::tol, tol); }

PetscErrorCode PCDBPatchGetTolerance(PC pc, PetscReal *tol)
{
  return guarded([&] { output(tol, smoother_of(pc).settings.tolerance()); });
}

PetscErrorCode PCDBPatchSetWeights(PC pc, PCDBPatchWeights weights)
{
  return set(pc, &Settings::weights, weights, &Settings::weights_given);
}

PetscErrorCode PCDBPatchGetWeights(PC pc, PCDBPatchWeights *weights)
{
  return guarded([&] { output(weights, smoother_of(pc).weights()); });
}

PetscErrorCode PCDBPatchSetDamping(PC pc, PetscReal omega)
{
  return set(pc, &Settings::damping, omega, &Settings::damping_given);
}

PetscErrorCode PCDBPatchGetDamping(PC pc, PetscReal *omega)
{
  return guarded([&] {
    const DBPatch &self = smoother_of(pc);
    const Smoother *smoother = self.level().smoothing.smoother.get();
    output(omega, self.settings.auto_damping && smoother ? smoother->damping : self.settings.damping);
  });
}

PetscErrorCode PCDBPatchSetExcludeSubspaces(PC pc, PetscInt n, const PetscInt fields[])
{
  return set_list(pc, &Settings::exclude_subspaces, n, fields);
}

PetscErrorCode PCDBPatchGetExcludeSubspaces(PC pc, PetscInt *n, const PetscInt *fields[])
{
  return get_list(pc, &Settings::exclude_subspaces, n, fields);
}

PetscErrorCode PCDBPatchSetPatchSize(PC pc, PetscInt n, const PetscInt sizes[])
{
  return set_list(pc, &Settings::patch_size, n, sizes);
}

PetscErrorCode PCDBPatchGetPatchSize(PC pc, PetscInt *n, const PetscInt *sizes[])
{
  return get_list(pc, &Settings::patch_size, n, sizes);
}

PetscErrorCode PCDBPatchSetPatches(PC pc, PetscInt n, const PetscInt offsets[], const PetscInt dofs[])
{
  return try_smoother(pc, [&](DBPatch &self) {
    Ragged<PetscInt> patches;
    together(comm_of(pc), [&] { patches = copy_user_patches(n, offsets, dofs); });
    self.invalidate();
    self.user_patches = std::make_shared<const Ragged<PetscInt>>(std::move(patches));
    self.settings.user_type = PC_DBPATCH_CONSTRUCT_USER;
  });
}

PetscErrorCode PCDBPatchSetUserPatchType(PC pc, PCDBPatchConstructType type)
{
  return try_smoother(pc, [&](DBPatch &self) {
    if (type != PC_DBPATCH_CONSTRUCT_CELL && type != PC_DBPATCH_CONSTRUCT_STAR && type != PC_DBPATCH_CONSTRUCT_USER)
      fail(PETSC_ERR_ARG_OUTOFRANGE, "The user's patches cannot be of type ", static_cast<int>(type),
           ". Give PC_DBPATCH_CONSTRUCT_CELL, _STAR or _USER");
    if (!self.user_patches)
      fail(PETSC_ERR_ARG_WRONGSTATE, "There are no patches to describe. Call PCDBPatchSetPatches() first");
    if (std::exchange(self.settings.user_type, type) != type) self.invalidate();
  });
}

PetscErrorCode PCDBPatchGetUserPatchType(PC pc, PCDBPatchConstructType *type)
{
  return get(pc, &Settings::user_type, type);
}

PetscErrorCode PCDBPatchGetPatches(PC pc, IS *offsets, IS *dofs)
{
  return guarded([&] {
    const Layout &layout = ready_smoother_of(pc).layout();
    const Ragged<PetscInt> patches = layout.global_patches(layout.patches.size());
    output_indices(PETSC_COMM_SELF, {patches.offsets.begin(), patches.offsets.end()}, offsets);
    output_indices(PETSC_COMM_SELF, patches.data, dofs);
  });
}

PetscErrorCode PCDBPatchSetComputeMatrix(PC pc, PCDBPatchComputeMatrixFn *compute, void *ctx)
{
  return try_smoother(pc, [&](DBPatch &self) {
    self.compute = compute;
    self.context = ctx;
    self.invalidate();
  });
}

PetscErrorCode PCDBPatchGetComputeMatrix(PC pc, PCDBPatchComputeMatrixFn **compute, void **ctx)
{
  return guarded([&] {
    output(compute, smoother_of(pc).compute);
    output(ctx, smoother_of(pc).context);
  });
}

PetscErrorCode PCDBPatchSetPreSetUp(PC pc, PCDBPatchPreSetUpFn *function, void *ctx)
{
  return guarded([&] {
    if (!is_ours(pc)) return;
    implementation_of(pc).pre_set_up = {function, ctx};
    implementation_of(pc).invalidate();
  });
}

PetscErrorCode PCDBPatchSetWarn(PC pc, PetscBool warn)
{
  return guarded([&] {
    if (is_ours(pc)) implementation_of(implementation_of(pc).whole).warnings.enabled = warn;
  });
}

PetscErrorCode PCDBPatchGetWarn(PC pc, PetscBool *warn)
{
  return guarded([&] {
    if (!is_ours(pc)) require_part(pc, Part::smoother);
    output(warn, implementation_of(implementation_of(pc).whole).warnings.enabled);
  });
}

PetscErrorCode PCDBPatchGetCounts(PC pc, PetscInt *patches, PetscInt *entries)
{
  return guarded([&] {
    const DBPatch &self = ready_smoother_of(pc);
    output(patches, self.patch_count());
    output(entries, self.database().count);
  });
}

PetscErrorCode PCDBPatchGetMemoryUsage(PC pc, PetscLogDouble *bytes)
{
  return guarded([&] { output(bytes, ready_smoother_of(pc).bytes()); });
}

PetscErrorCode PCDBPatchGetUncompressedMemory(PC pc, PetscLogDouble *bytes)
{
  return guarded([&] { output(bytes, ready_smoother_of(pc).uncompressed_bytes()); });
}

PetscErrorCode PCDBPatchGetExchangedBytes(PC pc, PetscLogDouble *bytes)
{
  return guarded([&] { output(bytes, ready_smoother_of(pc).database().exchanged); });
}

PetscErrorCode PCDBPatchGetAssignment(PC pc, IS *phi)
{
  return guarded([&] {
    const Database &database = ready_smoother_of(pc).database();
    std::vector<PetscInt> numbers(database.phi);
    for (PetscInt &j : numbers) j = database.numbers[j];
    output_indices(comm_of(pc), numbers, phi);
  });
}
