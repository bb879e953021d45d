// The setup of dbpatch: find the patches, keep the last smoother if it still serves, and else build one and test it.
#include "analysis/spectrum.hpp"
#include "base/log.hpp"
#include "database/automatic.hpp"
#include "database/floating.hpp"
#include "database/layers.hpp"
#include "pc/dbpatch.hpp"
#include "pc/reports.hpp"
#include "topology/mesh.hpp"

namespace dbpatch
{

namespace
{

/// The model of the costs is rough, so stars are taken only if it predicts less than the first share of the time of
/// cells. They then stay until it predicts the second, so that a sequence does not switch back and forth.
constexpr double ratio_to_take_stars = 0.9, ratio_to_drop_stars = 1.05;
/// Level weights cost iterations. Where they do not pass the test, they stay only if they cut the growth by this
/// factor.
constexpr PetscReal least_levelling_gain = 10;
/// A database with a tolerance below this shares only copies, so giving every patch its own inverse would mend nothing.
constexpr PetscReal exact_database_tolerance = 1e-6;

} // namespace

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
  if (settings.compress_operator && compute)
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_compress_operator reads the assembled matrix, which a callback does not give. "
         "Remove it, or assemble a matrix of type dbcell instead of using the callback");
  if (settings.auto_damping && (settings.sweep != PC_DBPATCH_SWEEP_ADDITIVE || settings.damping != 1))
    fail(PETSC_ERR_ARG_INCOMP,
         "-pc_dbpatch_auto_damping chooses the damping of an additive sweep. Remove it, or remove "
         "-pc_dbpatch_damping and -pc_dbpatch_sweep");
}

bool DBPatch::announce_patches()
{
  refuse_contradictions();
  require_square(matrix());
  settings.any_order = settings.type() == PC_DBPATCH_DATABASE_AUTO && settings.align;
  settings.without_multipliers = settings.type() == PC_DBPATCH_DATABASE_AUTO;
  if (!compute) structure->test_mesh(matrix(), given_dm(), true);
  const bool cells = !compute && are_the_cells(patch_source(), settings);
  structure->cell_settings = cells ? settings : Structure::default_cell_settings();
  structure->users_cells = settings.user_type == PC_DBPATCH_CONSTRUCT_CELL ? user_patches : nullptr;
  if (!settings.reuse && structure->is_outermost()) structure->forget_cells();
  if (cells) structure->users_patches.reset();
  return cells;
}

void DBPatch::compress_operator()
{
  if (settings.compress_operator) stand_in.make(*structure, matrix(), dm());
  else stand_in = {};
}

bool DBPatch::find_layout()
{
  const std::shared_ptr<const Layout> last = layout;
  const bool are_cells = announce_patches();
  compress_operator();
  if (are_cells) {
    topology_ = choose_patches(structure->cells(matrix(), dm()));
    found_under_ = {};
  } else find_own_patches();
  if (topology_->cells != last) {
    smoother.reset();
    database.reset();
  }
  layout = topology_->cells;
  return layout == last;
}

PatchSource DBPatch::patch_source()
{
  return {matrix(),
          matrix_view().get(),
          dm(),
          user_patches.get(),
          [this]() -> const Entities & { return structure->cells(matrix(), dm())->entities(matrix()); },
          structure->misfit};
}

std::shared_ptr<Topology> DBPatch::choose_patches(const std::shared_ptr<Topology> &cells)
{
  const bool is_open = in_additive_combo && settings.construct_type == PC_DBPATCH_CONSTRUCT_AUTO &&
                       settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE && !settings.weights_given &&
                       (settings.type() == PC_DBPATCH_DATABASE_AUTO || settings.type() == PC_DBPATCH_DATABASE_NONE);
  if (!is_open || choice_.cells.lock() != cells) choice_ = {cells};
  if (!is_open || cells->cells->is_partition()) return cells;

  bool pays = false;
  {
    const Logged logged(Event::choose);
    const std::shared_ptr<const MatrixView> view = matrix_view();
    const StarSample &sample =
        choice_.sample ? *choice_.sample : choice_.sample.emplace(*view, cells->entities(matrix()));
    pays = sample.largest <= settings.max_patch_size && sample.most_bytes <= 1e6 * settings.max_memory &&
           sample.time_ratio(*view) < (choice_.stars ? ratio_to_drop_stars : ratio_to_take_stars);
  }
  if (!pays) choice_.stars.reset();
  else if (!choice_.stars && has_stars(patch_source())) {
    PatchSettings stars = settings;
    stars.construct_type = PC_DBPATCH_CONSTRUCT_STAR;
    choice_.stars =
        std::make_shared<Topology>(std::make_shared<const Layout>(matrix(), find_patches(patch_source(), stars)));
  }
  return choice_.stars ? choice_.stars : cells;
}

void DBPatch::find_own_patches()
{
  choice_ = {};
  const std::vector<PetscInt> multipliers = compute ? std::vector<PetscInt>() : structure->multipliers(matrix());
  const PatchConditions now{structure->origin(matrix(), dm()), settings, multipliers};
  const bool same = std::exchange(found_under_, now) == now && layout && settings.reuse;
  const auto find = [&] { return find_patches(patch_source(), settings); };
  // Without a mesh, Vanka patches follow the zeros on the diagonal.
  const bool by_values = layout && layout->type == PC_DBPATCH_CONSTRUCT_VANKA && !is_plex(dm());
  if (on_any_rank(comm_of(pc), !same) ||
      (by_values && on_any_rank(comm_of(pc), find().dofs != layout->global_patches(layout->found)))) {
    drop_patches();
    topology_ = std::make_shared<Topology>(std::make_shared<const Layout>(matrix(), find()));
  }
  structure->users_patches = topology_->cells->may_be_cells() ? topology_ : nullptr;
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

bool DBPatch::has_lost_symmetry()
{
  const bool could_be_symmetric =
      built_with_.weights != PC_DBPATCH_WEIGHTS_LEFT && built_with_.sweep != PC_DBPATCH_SWEEP_MULTIPLICATIVE;
  if (!smoother || compute || !could_be_symmetric || symmetric_build_ == builds) return false;
  const Logged logged(Event::trial);
  const std::shared_ptr<const MatrixView> view = matrix_view();
  if (!is_symmetric(view->matrix)) return false;
  if (!is_symmetric(view->matrix, [&](Vec x, Vec y) { smoother->apply(x, y); })) return true;
  symmetric_build_ = builds;
  return false;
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
    // A multiplicative sweep stays definite only if every eigenvalue of B^-1 A is below 2, which a probe does not
    // prove.
    const bool may_take_means = layout->may_be_cells() && settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE;
    const FindFacets facets = [&]() -> const Facets & { return topology_->facets(matrix(), matrix_view().get()); };
    database = compress_automatically(reader, may_take_means ? facets : nullptr, settings, std::move(previous));
  }
  topology_->trim(); // The setup is near the peak of its memory.
  if (settings.type() != PC_DBPATCH_DATABASE_NONE) database->layers = find_layers(reader, *database);
  smoother = make_smoother(reader, *database, built_with_);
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
  // Symmetric weights unbalance the residual of a nearly singular patch. So a suspect smoother tries one level weight
  // for the unknowns of such patches, and then for all unknowns.
  const auto stays_suspect = [&] {
    const auto level = [&](std::vector<bool> marks) {
      smoother->level_weights(reader, std::move(marks));
      return is_suspect();
    };
    if (!is_suspect() || built_with_.weights != PC_DBPATCH_WEIGHTS_SYMMETRIC) return growth > suspect_growth;
    const PetscReal unlevelled = growth;
    const auto all = [&](bool mark) { return std::vector<bool>(layout->halo.size(), mark); };
    if (!level(in_floating_patches(*layout, *database)) || !level(all(true))) return false;
    return growth < unlevelled / least_levelling_gain || level(all(false));
  };
  const bool is_exact =
      database->count == patch_count() || (0 < database->tolerance && database->tolerance < exact_database_tolerance);
  if (stays_suspect() && automatic && !is_exact) {
    smoother.reset();
    database.reset();
    database = uncompressed(reader, settings);
    database->sharing = concat("none, because shared entries magnified a vector ", growth, " times");
    smoother = make_smoother(reader, *database, built_with_);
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
  const auto setup = structure->begin_setup();
  const bool warm = find_layout() && settings.DatabaseSettings::operator==(built_with_) && !has_lost_symmetry();
  Settings in_effect = settings;
  in_effect.weights = weights();
  const bool same_settings = std::exchange(built_with_, in_effect) == in_effect;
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

} // namespace dbpatch
