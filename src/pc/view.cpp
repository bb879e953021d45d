// What -ksp_view says of the smoother and of the coarse correction.
#include "pc/dbcoarse.hpp"
#include "pc/dbpatch.hpp"

namespace dbpatch
{
namespace
{

void view_cell_recipes(const Level &level, PetscViewer viewer)
{
  if (level.geometry && !level.geometry->recipes.empty())
    print_line(viewer, "  recipes (cells): ", level.geometry->recipes);
}

} // namespace

void view_stand_in(const Level &level, PetscViewer viewer)
{
  if (level.config.settings.compress_operator) print_line(viewer, "  compressed operator: ", level.stand_in.describe());
}

void DBPatch::view(PetscViewer viewer)
{
  const Level &built = level();
  const Smoother *smoother = built.smoothing.smoother.get();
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
  const std::map<PetscInt, PetscInt> counts = layout().sizes();
  constexpr std::size_t most_listed_sizes = 8; // More would not fit a line, and are shown as a range.
  if (counts.size() > most_listed_sizes)
    sizes = concat(" ", counts.size(), " from ", counts.begin()->first, " to ", counts.rbegin()->first);
  else
    for (const auto &[size, count] : counts) sizes += concat(sizes.empty() ? " " : ", ", size, " (", count, ")");
  std::size_t singles = 0, halves = 0, triangles = 0;
  for (std::size_t j = 0; j < database().inverses.size(); ++j) {
    const Storage storage = database().inverses[j].storage;
    singles += storage.precision == Precision::single ? 1 : 0;
    halves += storage.precision == Precision::half ? 1 : 0;
    triangles += storage.triangle ? 1 : 0;
  }
  const auto total = [&](std::size_t mine) { return all_reduce(comm_of(pc), mine, MPI_SUM); };
  const std::size_t alone = total(layout().patches.size() - layout().found), stored = total(database().inverses.size()),
                    constrained = total(smoother->plan().taken_out.size());
  for (std::size_t *count : {&singles, &halves, &triangles}) *count = total(*count);
  const double held = bytes(), uncompressed = uncompressed_bytes();

  print_line(viewer, "  patches: ", patch_count(), " (", construct_names[layout().type], "), sizes", sizes);
  if (built.choice.took_stars)
    print_line(viewer, "  stars were chosen, because a sample of them promises a faster solve than cells");
  print_line(viewer, "  unknowns in no patch, given a 1x1 patch: ", alone);
  if (type == PC_DBPATCH_DATABASE_AUTO) {
    print_line(viewer, "  constrained unknowns, solved by their diagonal: ", constrained);
    print_line(viewer, "  sharing: ", database().sharing);
  }
  if (const std::size_t layered = total(database().layers.size()); layered > 0)
    print_line(viewer, "  patches solved in layers of like diagonals: ", layered);
  const std::vector<bool> &marks = smoother->levelled;
  if (const std::size_t count =
          total(marks.empty() ? 0 : std::count(marks.begin(), marks.begin() + layout().halo.owned, true));
      count > 0)
    print_line(viewer, "  unknowns with a level weight, in nearly singular patches: ", count);
  print_line(viewer, "  entries: ", database().count,
             database().tolerance > 0 ? concat(" at tolerance ", database().tolerance) : "");
  print_line(viewer, "  inverses on all ranks: ", stored, ", of which ", singles, " in single precision, ", halves,
             " in half precision and ", triangles, " as one triangle");
  print_line(viewer, "  bytes: ", std::llround(held), " held, ", std::llround(uncompressed), " uncompressed");
  print_line(viewer, "  kernel: ", smoother->kernel.name);
  if (!built.config.wants_correction) view_cell_recipes(built, viewer);
  print_line(viewer, "  recipes (smoother): ", built.smoothing.recipes);
  view_stand_in(built, viewer);
  if (settings.beta < 0) return;
  const PatchErrors found = errors();
  print_line(viewer, "  objective: ", found.objective(settings.beta, database().count), " for beta ", settings.beta,
             ", patch error at most ", found.largest, ", mean ", found.mean);
}

void DBCoarse::view(PetscViewer viewer)
{
  const Level &built = level();
  const Transfer &transfer = built.transfer;
  if (!transfer.space.interpolation) {
    print_line(viewer, "  coarse space: not set up");
    return;
  }
  PetscInt size = 0;
  check(MatGetSize(transfer.space.interpolation, nullptr, &size));
  view_cell_recipes(built, viewer);
  print_line(viewer, "  recipes (coarse space): ", transfer.recipes);
  for (const std::string &finding : transfer.space.findings) print_line(viewer, "  ", finding);
  print_line(viewer, "  coarse space: ", size, " unknowns, P0 from the ", transfer.source, ", ",
             built.config.coarse.matrix ? "the user's" : "Galerkin", " operator");
  if (!built.correction) return;
  print_line(viewer, "  recipes (coarse solver): ", built.correction->report.recipes);
  print_line(viewer, "  coarse solver: ", built.correction->report.choice);
  check(PetscViewerASCIIPushTab(viewer));
  check(KSPView(solver().ksp(), viewer));
  check(PetscViewerASCIIPopTab(viewer));
}

} // namespace dbpatch
