// The PC type dbpatch, but for its setup: its options, its apply and its view.
#include "pc/dbpatch.hpp"

#include "analysis/quality.hpp"
#include "base/log.hpp"
#include "pc/options.hpp"
#include "pc/reports.hpp"
#include "topology/mesh.hpp"

namespace dbpatch
{

void DBPatch::change(const Settings &wanted)
{
  check_ranges(wanted);
  if (wanted == settings) return;
  settings = wanted;
  invalidate();
}

void DBPatch::drop_patches()
{
  smoother.reset();
  database.reset();
  layout.reset();
  topology_.reset();
  choice_ = {};
}

void DBPatch::forget()
{
  drop_patches();
  structure->forget_cells();
  invalidate();
}

void DBPatch::reset()
{
  forget();
  stand_in = {};
  user_patches.reset();
  settings.user_type = PC_DBPATCH_CONSTRUCT_USER;
}

PCDBPatchWeights DBPatch::weights() const
{
  const PCDBPatchConstructType type = settings.construct_type;
  bool plain = false;
  if (type == PC_DBPATCH_CONSTRUCT_STAR) plain = in_additive_combo || !is_plex(dm());
  else if (type == PC_DBPATCH_CONSTRUCT_AUTO || type == PC_DBPATCH_CONSTRUCT_USER)
    plain = settings.user_type == PC_DBPATCH_CONSTRUCT_STAR || choice_.stars;
  return plain && !settings.weights_given ? PC_DBPATCH_WEIGHTS_NONE : settings.weights;
}

void DBPatch::set_from_options(OptionItems PetscOptionsObject)
{
  check(options_heading(PetscOptionsObject, "Database patch smoother options"));
  change(read_options(settings, PetscOptionsObject));
  read_report_options(*this, PetscOptionsObject);
}

std::shared_ptr<const MatrixView> DBPatch::matrix_view() const { return compute ? nullptr : structure->view(matrix()); }

PatchReader DBPatch::make_reader(PCDBPatchDatabaseType type) const
{
  const auto bound = [this](PetscInt patch, std::span<const PetscInt> dofs, PetscScalar *values) {
    if (const PetscErrorCode code =
            compute(whole, patch, static_cast<PetscInt>(dofs.size()), dofs.data(), values, context))
      fail(code, "The callback of PCDBPatchSetComputeMatrix() returned error ", static_cast<int>(code), " for patch ",
           patch, ". Correct the callback, and set the PC up again");
  };
  return {*layout,
          matrix_view(),
          compute ? ComputeMatrix(bound) : ComputeMatrix(),
          {.scale = settings.scale == PETSC_TRUE,
           .take_out_constrained = type == PC_DBPATCH_DATABASE_AUTO,
           .take_out_multipliers = type == PC_DBPATCH_DATABASE_AUTO || whole != pc}};
}

Implementation::Inputs DBPatch::inputs() const
{
  return {Stamp(settings.auto_damping ? object(system_matrix()) : nullptr)};
}

Mat DBPatch::stand_in_for_solve(const std::optional<Snapshot> &now)
{
  if (!settings.compress_operator) return nullptr;
  const Implementation &outer = implementation_of(whole);
  return stand_in.for_solve(*structure, system_matrix(), outer.matrix(), outer.given_dm(), now);
}

void DBPatch::view_stand_in(PetscViewer viewer) const
{
  if (settings.compress_operator) print_line(viewer, "  compressed operator: ", stand_in.describe());
}

void DBPatch::apply(Vec x, Vec y, bool transpose)
{
  const Logged logged(Event::apply);
  smoother->apply(x, y, transpose);
}

void DBPatch::apply_block(Mat x, Mat y)
{
  const Logged logged(Event::apply);
  with_columns(x, y, [&](auto from, auto to, std::size_t count) { smoother->apply(from, to, count, false); });
}

PetscInt DBPatch::patch_count() const
{
  return all_reduce(comm_of(pc), static_cast<PetscInt>(layout->patches.size()), MPI_SUM);
}

double DBPatch::bytes() const
{
  const std::size_t mine = sizeof(*this) + layout->bytes() + topology_->bytes() + database->bytes() +
                           smoother->bytes() + bytes_of(response_.values) + (user_patches ? user_patches->bytes() : 0);
  return all_reduce(comm_of(pc), static_cast<double>(mine), MPI_SUM);
}

double DBPatch::uncompressed_bytes() const
{
  double values = 0;
  for (const auto &[size, count] : layout->sizes())
    values += static_cast<double>(count) * static_cast<double>(size) * static_cast<double>(size);
  return values * sizeof(PetscScalar);
}

void DBPatch::view(PetscViewer viewer)
{
  const PCDBPatchDatabaseType type = settings.type();
  std::string method = database_names[type];
  if (type != PC_DBPATCH_DATABASE_NONE && type != PC_DBPATCH_DATABASE_AUTO)
    method += concat(settings.bootstrap ? " from greedy" : "", ", ", metric_names[settings.metric], " metric",
                     settings.clusters() ? "" : concat(", ", match_names[settings.match], " match"));
  if (type != PC_DBPATCH_DATABASE_NONE)
    method += concat(settings.scale ? ", scaled" : "", settings.align ? ", aligned" : "");
  print_line(viewer, "  database: ", method);
  print_line(viewer, "  ", sweep_names[settings.sweep], " sweep, ", weights_names[weights()], " weights, damping ",
             smoother ? smoother->damping : settings.damping);
  if (!smoother) {
    print_line(viewer, "  not set up");
    return;
  }

  std::string sizes;
  const std::map<PetscInt, PetscInt> counts = layout->sizes();
  constexpr std::size_t most_listed_sizes = 8; // More would not fit a line, and are shown as a range.
  if (counts.size() > most_listed_sizes)
    sizes = concat(" ", counts.size(), " from ", counts.begin()->first, " to ", counts.rbegin()->first);
  else
    for (const auto &[size, count] : counts) sizes += concat(sizes.empty() ? " " : ", ", size, " (", count, ")");
  std::size_t singles = 0, halves = 0, triangles = 0;
  for (std::size_t j = 0; j < database->inverses.size(); ++j) {
    const Storage storage = database->inverses[j].storage;
    singles += storage.precision == Precision::single ? 1 : 0;
    halves += storage.precision == Precision::half ? 1 : 0;
    triangles += storage.triangle ? 1 : 0;
  }
  const auto total = [&](std::size_t mine) { return all_reduce(comm_of(pc), mine, MPI_SUM); };
  const std::size_t alone = total(layout->patches.size() - layout->found), stored = total(database->inverses.size()),
                    constrained = total(smoother->taken_out.size());
  for (std::size_t *count : {&singles, &halves, &triangles}) *count = total(*count);
  const double held = bytes(), uncompressed = uncompressed_bytes();

  print_line(viewer, "  patches: ", patch_count(), " (", construct_names[layout->type], "), sizes", sizes);
  if (choice_.stars)
    print_line(viewer, "  stars were chosen, because a sample of them promises a faster solve than cells");
  print_line(viewer, "  unknowns in no patch, given a 1x1 patch: ", alone);
  if (type == PC_DBPATCH_DATABASE_AUTO) {
    print_line(viewer, "  constrained unknowns, solved by their diagonal: ", constrained);
    print_line(viewer, "  sharing: ", database->sharing);
  }
  if (const std::size_t layered = total(database->layers.size()); layered > 0)
    print_line(viewer, "  patches solved in layers of like diagonals: ", layered);
  if (const std::size_t level = total(smoother->level_count(layout->halo)); level > 0)
    print_line(viewer, "  unknowns with a level weight, in nearly singular patches: ", level);
  print_line(viewer, "  entries: ", database->count,
             database->tolerance > 0 ? concat(" at tolerance ", database->tolerance) : "");
  print_line(viewer, "  inverses on all ranks: ", stored, ", of which ", singles, " in single precision, ", halves,
             " in half precision and ", triangles, " as one triangle");
  print_line(viewer, "  bytes: ", std::llround(held), " held, ", std::llround(uncompressed), " uncompressed");
  print_line(viewer, "  kernel: ", smoother->kernel.name);
  view_stand_in(viewer);
  if (settings.beta < 0) return;
  const PatchErrors errors = patch_errors(make_reader(), *database);
  print_line(viewer, "  objective: ", errors.objective(settings.beta, database->count), " for beta ", settings.beta,
             ", patch error at most ", errors.largest, ", mean ", errors.mean);
}

DBPatch &ready_smoother_of(PC pc)
{
  DBPatch &self = smoother_of(pc);
  implementation_of(pc).require_setup();
  if (!self.smoother) self.require_setup(); // A dbcombo that took its last resort had no need of it.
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
