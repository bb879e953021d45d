#include "pc/dbpatch.hpp"

#include "pc/options.hpp"
#include "pc/reports.hpp"

namespace dbpatch
{

void DBPatch::change(const Settings &wanted)
{
  check_ranges(wanted);
  if (wanted == settings) return;
  settings = wanted;
  invalidate();
}

void DBPatch::set_from_options(OptionItems PetscOptionsObject)
{
  check(options_heading(PetscOptionsObject, "Database patch smoother options"));
  change(read_options(settings, PetscOptionsObject));
  read_report_options(*this, PetscOptionsObject);
}

void DBPatch::add_settings(Config &config) const
{
  config.settings = settings;
  config.user_patches = user_patches;
  if (!compute) return;
  config.compute = [function = compute, data = context, caller = whole](PetscInt patch, std::span<const PetscInt> dofs,
                                                                        PetscScalar *values) {
    if (const PetscErrorCode code =
            function(caller, patch, static_cast<PetscInt>(dofs.size()), dofs.data(), values, data))
      fail(code, "The callback of PCDBPatchSetComputeMatrix() returned error ", static_cast<int>(code), " for patch ",
           patch, ". Correct the callback, and set the PC up again");
  };
}

void DBPatch::add_inputs(Inputs &inputs) const
{
  if (settings.auto_damping) inputs.system = Stamp(object(system_matrix()));
}

void DBPatch::set_up()
{
  make_level(true, nullptr);
  if (whole == pc) report_from_options(*this);
}

void DBPatch::reset()
{
  user_patches.reset();
  settings.user_type = PC_DBPATCH_CONSTRUCT_USER;
}

PCDBPatchWeights DBPatch::weights() const
{
  const Config now = config();
  const Level &last = level();
  const bool is_misfit = last.geometry && !last.geometry->plex && last.config.plex == now.plex;
  const bool has_same_cells =
      last.config.user_patches == user_patches && last.config.settings.user_type == settings.user_type;
  return weights_of(now, now.plex && !is_misfit, last.choice.took_stars && has_same_cells);
}

PetscInt DBPatch::patch_count() const
{
  return all_reduce(comm_of(pc), static_cast<PetscInt>(layout().patches.size()), MPI_SUM);
}

double DBPatch::bytes() const
{
  const std::size_t mine = sizeof(*this) + level().smoothing.bytes() + (user_patches ? user_patches->bytes() : 0);
  return all_reduce(comm_of(pc), static_cast<double>(mine), MPI_SUM);
}

double DBPatch::uncompressed_bytes() const
{
  double values = 0;
  for (const auto &[size, count] : layout().sizes())
    values += static_cast<double>(count) * static_cast<double>(size) * static_cast<double>(size);
  return values * sizeof(PetscScalar);
}

PatchErrors DBPatch::errors() const
{
  return with_reader(level().config.settings.type(),
                     [&](const PatchReader &reader) { return patch_errors(reader, database()); });
}

DBPatch &ready_smoother_of(PC pc)
{
  DBPatch &self = smoother_of(pc);
  if (const Implementation &whole = implementation_of(self.whole); whole.matrix()) whole.require_setup();
  // A dbcombo that took its last resort had no need of a smoother.
  if (!implementation_of(self.whole).level().smooths()) self.require_setup();
  return self;
}

} // namespace dbpatch

PetscErrorCode PCCreate_DBPatch(PC pc)
{
  using namespace dbpatch;
  return guarded([&] {
    install(std::make_unique<DBPatch>(pc));
    compose_part(pc, Part::smoother, get_self);
  });
}
