#include "pc/dbpatch.hpp"

#include "analysis/quality.hpp"
#include "analysis/spectrum.hpp"
#include "base/log.hpp"
#include "database/automatic.hpp"
#include "database/floating.hpp"
#include "database/layers.hpp"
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

void DBPatch::forget()
{
  smoother.reset();
  database.reset();
  layout.reset();
  structure->topology.reset();
  invalidate();
}

void DBPatch::reset()
{
  forget();
  user_patches.reset();
}

void DBPatch::set_from_options(OptionItems PetscOptionsObject)
{
  check(options_heading(PetscOptionsObject, "Database patch smoother options"));
  change(read_options(settings, PetscOptionsObject));
  read_report_options(*this, PetscOptionsObject);
}

void DBPatch::refuse_contradictions() const
{
  MPI_Comm comm = comm_of(pc);
  check_same_everywhere(comm, settings);
  check_consistent(settings);
  if (on_any_rank(comm, compute != nullptr) && on_any_rank(comm, !compute))
    fail(PETSC_ERR_ARG_WRONGSTATE, "Only some ranks have a callback. Call PCDBPatchSetComputeMatrix() on all");
  const bool takes_users =
      settings.construct_type == PC_DBPATCH_CONSTRUCT_AUTO || settings.construct_type == PC_DBPATCH_CONSTRUCT_USER;
  if (compute && !(user_patches && takes_users))
    fail(PETSC_ERR_ARG_WRONGSTATE,
         "A callback for patch matrices needs the user's patches. Call PCDBPatchSetPatches(), "
         "and leave -pc_dbpatch_construct_type at auto");
  if (settings.sweep != PC_DBPATCH_SWEEP_ADDITIVE && compute)
    fail(PETSC_ERR_ARG_INCOMP, "A multiplicative sweep reads rows of the matrix, which a callback does not give. Use "
                               "-pc_dbpatch_sweep additive");
  if (settings.auto_damping && (settings.sweep != PC_DBPATCH_SWEEP_ADDITIVE || settings.damping != 1))
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_auto_damping chooses the damping of an additive sweep. Remove it, or remove "
         "-pc_dbpatch_damping and -pc_dbpatch_sweep");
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

bool DBPatch::find_layout()
{
  settings.any_order = settings.type() == PC_DBPATCH_DATABASE_AUTO && settings.align;
  settings.without_multipliers = settings.type() == PC_DBPATCH_DATABASE_AUTO;
  const Origin origin = origin_of(matrix(), dm());
  // Without a mesh, Vanka patches follow the zeros on the diagonal, and cells leave the multipliers out.
  std::vector<PetscInt> multipliers;
  if (!compute)
    for (const MatrixView::Multiplier &multiplier : matrix_view()->multipliers) multipliers.push_back(multiplier.row);
  const bool by_values = layout && layout->type == PC_DBPATCH_CONSTRUCT_VANKA && !is_plex(dm());
  const bool same = layout && settings.reuse && origin == origin_ && multipliers == multipliers_ &&
                    settings.PatchSettings::operator==(built_with_);
  origin_ = origin;
  multipliers_ = std::move(multipliers);
  const auto find = [&] {
    return find_patches({matrix(), matrix_view().get(), dm(), user_patches ? &*user_patches : nullptr}, settings);
  };
  const bool kept = !on_any_rank(comm_of(pc), !same) &&
                    !(by_values && on_any_rank(comm_of(pc), find().dofs != layout->global_patches(layout->found)));
  std::optional<Topology> &topology = structure->topology;
  if (!kept) {
    smoother.reset();
    database.reset();
    layout.reset();
    topology.reset();
    layout = std::make_shared<const Layout>(matrix(), find());
  }
  if (layout->are_cells() && !(topology && topology->cells == layout)) topology.emplace(layout);
  return kept;
}

Handle<Vec> DBPatch::respond()
{
  const Trial &trial = structure->trial(matrix());
  const Logged logged(Event::trial);
  Handle<Vec> response = vector_like(trial.image);
  smoother->damping = 1;
  smoother->apply(trial.image, response);
  return response;
}

bool DBPatch::still_serves(const PatchReader &reader)
{
  if (!smoother || !keeps_smoother() || !smoother->rescale(reader)) return false;
  return Response(respond()).is_near(comm_of(pc), response_);
}

void DBPatch::build(const PatchReader &reader, std::optional<Database> previous)
{
  ++builds;
  if (settings.type() != PC_DBPATCH_DATABASE_AUTO) database = compress(reader, settings, std::move(previous));
  else {
    // A multiplicative sweep stays definite only if no solve overshoots twofold, which a probe does not prove.
    const bool may_take_means = layout->are_cells() && settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE;
    const FindFacets facets = [&]() -> const Facets & { return structure->topology->facets(matrix()); };
    database = compress_automatically(reader, may_take_means ? facets : nullptr, settings, std::move(previous));
  }
  if (settings.type() != PC_DBPATCH_DATABASE_NONE) database->layers = find_layers(reader, *database);
  smoother = make_smoother(reader, *database, settings);
}

void DBPatch::test(const PatchReader &reader)
{
  const bool automatic = settings.type() == PC_DBPATCH_DATABASE_AUTO;
  Handle<Vec> response;
  PetscReal growth = 0;
  const auto is_suspect = [&] {
    growth = structure->trial(matrix()).growth(response = respond());
    return growth > suspect_growth;
  };
  // Symmetric weights unbalance the residual of a nearly singular patch, and level ones do not.
  const auto stays_suspect = [&] {
    for (const bool all : {false, true}) {
      if (!is_suspect()) return false;
      if (settings.weights != PC_DBPATCH_WEIGHTS_SYMMETRIC) return true;
      smoother->level_weights(reader, all ? std::vector<bool>(layout->halo.size(), true)
                                          : in_floating_patches(*layout, *database));
    }
    return is_suspect();
  };
  const bool is_exact = database->count == patch_count() || (0 < database->tolerance && database->tolerance < 1e-6);
  if (stays_suspect() && automatic && !is_exact) {
    smoother.reset();
    database.reset();
    database = uncompressed(reader, settings);
    database->sharing = concat("none, because shared entries magnified a vector ", growth, " times");
    smoother = make_smoother(reader, *database, settings);
    stays_suspect();
  }
  structure->trial(matrix()).require_safe_multipliers(response);
  if (growth > unsafe_growth)
    fail_numerically(PC_FACTOR_OTHER, "The smoother fails its test: it magnifies a vector ", growth,
                     " times, so a solve could stop at a wrong answer. ",
                     automatic || settings.type() == PC_DBPATCH_DATABASE_NONE
                         ? "Some patch is nearly singular. Check the matrix, or choose other patches"
                         : "Some patch is too far from its entry. Use -pc_dbpatch_database_type auto, or a smaller "
                           "-pc_dbpatch_tol with -pc_dbpatch_scale");
  if (keeps_smoother()) response_ = Response(response);
}

void DBPatch::set_up()
{
  // A setup that fails leaves no smoother.
  bool done = false;
  const Finally drop_if_failed([&] {
    if (done) return;
    smoother.reset();
    database.reset();
  });
  refuse_contradictions();
  require_square(matrix());
  const auto setup = structure->begin_setup(matrix(), dm());
  const bool warm = find_layout() && settings.DatabaseSettings::operator==(built_with_);
  const bool same_settings = std::exchange(built_with_, settings) == settings;
  {
    const PatchReader reader = make_reader();
    if (!warm || on_any_rank(comm_of(pc), !same_settings) || !still_serves(reader)) {
      smoother.reset();
      response_ = {};
      std::optional<Database> previous = std::exchange(database, {});
      if (!warm) previous.reset();
      build(reader, std::move(previous));
      if (!compute) test(reader);
    }
  }
  smoother->damping = settings.damping;
  if (settings.auto_damping)
    smoother->damping = choose_damping(system_matrix(), [&](Vec x, Vec y) { apply(x, y, false); });
  done = true;
  if (whole == pc) report_from_options(*this);
}

void DBPatch::apply(Vec x, Vec y, bool transpose)
{
  const Logged logged(Event::apply);
  smoother->apply(x, y, transpose);
}

void DBPatch::apply_block(Mat x, Mat y)
{
  const Logged logged(Event::apply);
  PetscInt count = 0, x_stride = 0, y_stride = 0;
  const PetscScalar *from = nullptr;
  PetscScalar *to = nullptr;
  check(MatGetSize(x, nullptr, &count));
  check(MatDenseGetLDA(x, &x_stride));
  check(MatDenseGetLDA(y, &y_stride));
  check(MatDenseGetArrayRead(x, &from));
  const Finally restore_x([&] { return MatDenseRestoreArrayRead(x, &from); });
  check(MatDenseGetArrayWrite(y, &to));
  const Finally restore_y([&] { return MatDenseRestoreArrayWrite(y, &to); });
  smoother->apply({from, static_cast<std::size_t>(x_stride)}, {to, static_cast<std::size_t>(y_stride)}, count, false);
}

PetscInt DBPatch::patch_count() const
{
  return all_reduce(comm_of(pc), static_cast<PetscInt>(layout->patches.size()), MPI_SUM);
}

double DBPatch::bytes() const
{
  const std::size_t mine = sizeof(*this) + layout->bytes() + (structure->topology ? structure->topology->bytes() : 0) +
                           database->bytes() + smoother->bytes() + bytes_of(response_.values) +
                           (user_patches ? user_patches->bytes() : 0);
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
  print_line(viewer, "  ", sweep_names[settings.sweep], " sweep, ", weights_names[settings.weights],
             " weights, damping ", smoother ? smoother->damping : settings.damping);
  if (!smoother) {
    print_line(viewer, "  not set up");
    return;
  }

  std::string sizes;
  const std::map<PetscInt, PetscInt> counts = layout->sizes();
  if (counts.size() > 8)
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
                    constrained = total(smoother->constrained.size());
  for (std::size_t *count : {&singles, &halves, &triangles}) *count = total(*count);
  const double held = bytes(), uncompressed = uncompressed_bytes();

  print_line(viewer, "  patches: ", patch_count(), " (", construct_names[layout->type], "), sizes", sizes);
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
  if (settings.beta < 0) return;
  const PatchErrors errors = patch_errors(make_reader(), *database);
  print_line(viewer, "  objective: ", errors.objective(settings.beta, database->count), " for beta ", settings.beta,
             ", patch error at most ", errors.largest, ", mean ", errors.mean);
}

DBPatch &ready_smoother_of(PC pc)
{
  DBPatch &self = smoother_of(pc);
  implementation_of(pc).require_setup();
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
