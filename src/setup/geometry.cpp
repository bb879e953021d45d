#include "setup/geometry.hpp"

#include "mesh/cells.hpp"
#include "mesh/plex_fit.hpp"
#include "transfer/from_mesh.hpp"

namespace dbpatch
{
namespace
{

/// The model of the costs is rough, so stars are taken only if it predicts less than the first share of the time of
/// cells. They then stay until it predicts the second, so that a sequence does not switch back and forth.
constexpr double ratio_to_take_stars = 0.9, ratio_to_drop_stars = 1.05;

PatchSource source_of(const Config &config, const Reading &reading, const Geometry &geometry)
{
  return {reading.matrix,
          reading.op.get(),
          geometry.plex,
          config.user_patches.get(),
          [&geometry]() -> const Entities & { return geometry.required_cells()->entities(); },
          geometry.misfit,
          config.settings.is_automatic()};
}

} // namespace

void Geometry::trim() const
{
  if (cells) cells->trim();
  if (own_patches) own_patches->trim();
}

const std::shared_ptr<Discretization> &Geometry::required_cells() const
{
  if (!cells) fail(PETSC_ERR_ARG_WRONG, no_cells);
  return cells;
}

Geometry find_geometry(const Config &config, const Reading &reading)
{
  Geometry geometry;
  if (config.plex) {
    const Logged logged(Event::test_dm);
    geometry.misfit = misfit_of(config.plex, reading.matrix, reading.op.get());
    if (geometry.misfit.empty()) geometry.plex = config.plex;
  }

  const Settings &settings = config.settings;
  const PatchSource source = source_of(config, reading, geometry);
  const PCDBPatchConstructType type = patch_type(source, settings);
  const bool has_users_cells = settings.user_type == PC_DBPATCH_CONSTRUCT_CELL;
  const bool patches_are_cells = !config.compute && are_the_cells(type, settings);
  const bool for_stars = type == PC_DBPATCH_CONSTRUCT_STAR && !geometry.plex;
  const bool for_space =
      config.wants_correction && (has_users_cells || !config.coarse.interpolation) && (reading.op || geometry.plex);

  if ((patches_are_cells && config.wants_smoother) || for_stars || for_space || settings.compress_operator) {
    CellSource from{has_users_cells ? config.user_patches.get() : nullptr, geometry.plex};
    if (patches_are_cells) {
      if (type != PC_DBPATCH_CONSTRUCT_USER) from.users = nullptr;
      if (type == PC_DBPATCH_CONSTRUCT_ROWS) from.plex = nullptr;
      from.max_size = settings.max_patch_size;
      from.any_order = settings.is_automatic() && settings.align;
      from.without_multipliers = settings.is_automatic();
    }
    from.refuses_stencils = config.wants_correction && config.in_combo && config.coarse.last_resort &&
                            !config.coarse.interpolation && !geometry.plex && !for_stars;
    Cells cells = find_cells(reading.matrix, reading.op.get(), from);
    if (cells.found) geometry.cells = std::make_shared<Discretization>(reading.matrix, std::move(*cells.found));
    geometry.no_cells = std::move(cells.refusal);
    geometry.recipes = std::move(cells.recipes);
  }
  if (!patches_are_cells)
    geometry.own_patches = std::make_shared<Discretization>(reading.matrix, find_patches(source, type, settings));
  return geometry;
}

PatchChoice choose_patches(const Config &config, const Reading &reading, const Geometry &geometry, PatchChoice last)
{
  if (geometry.own_patches) return {geometry.own_patches};
  const std::shared_ptr<Discretization> &cells = geometry.required_cells();
  const Settings &settings = config.settings;
  const bool is_open = config.in_additive_combo() && settings.construct_type == PC_DBPATCH_CONSTRUCT_AUTO &&
                       settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE && !settings.weights_given &&
                       (settings.is_automatic() || settings.type() == PC_DBPATCH_DATABASE_NONE);
  if (!is_open || cells->cells.is_partition()) return {cells};

  PatchChoice choice{cells, false, std::move(last.sample)};
  {
    const Logged logged(Event::choose);
    const StarSample &sample = choice.sample ? *choice.sample : choice.sample.emplace(*reading.op, cells->entities());
    choice.took_stars = sample.largest <= settings.max_patch_size && sample.most_bytes <= 1e6 * settings.max_memory &&
                        sample.time_ratio(*reading.op) < (last.took_stars ? ratio_to_drop_stars : ratio_to_take_stars);
  }
  const PatchSource source = source_of(config, reading, geometry);
  choice.took_stars = choice.took_stars && (last.took_stars || has_stars(source));
  if (choice.took_stars)
    choice.patches = last.took_stars ? last.patches
                                     : std::make_shared<Discretization>(
                                           reading.matrix, find_patches(source, PC_DBPATCH_CONSTRUCT_STAR, settings));
  return choice;
}

} // namespace dbpatch
