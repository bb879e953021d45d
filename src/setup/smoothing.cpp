#include "setup/smoothing.hpp"

#include "analysis/spectrum.hpp"
#include "base/recipes.hpp"
#include "database/automatic.hpp"
#include "database/floating.hpp"
#include "database/layers.hpp"

namespace dbpatch
{
namespace
{

/// A database with a tolerance below this shares only copies, so giving every patch its own inverse would mend nothing.
constexpr PetscReal exact_database_tolerance = 1e-6;

Database make_database(const Settings &settings, const PatchReader &reader, Discretization &patches, const Operator *op,
                       std::optional<Database> previous)
{
  // A multiplicative sweep stays definite only if every eigenvalue of B^-1 A is below 2, which a probe does not prove.
  const bool may_take_means = patches.cells.may_be_cells() && settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE;
  const Arrange arrange = [&](const std::vector<std::size_t> *some) -> const Arrangement & {
    return patches.arrangement(reader, op, settings.align, some);
  };
  Database database = settings.is_automatic() ? compress_automatically(reader, may_take_means ? arrange : nullptr,
                                                                       settings, std::move(previous))
                                              : compress(reader, settings, std::move(previous));
  patches.trim(); // The setup is near the peak of its memory.
  if (settings.type() != PC_DBPATCH_DATABASE_NONE) database.layers = find_layers(reader, database);
  return database;
}

/// The recipes of smoothing.hpp. Each leaves its smoother in the result.
class SmootherRecipes
{
public:
  SmootherRecipes(const Config &config, const Reading &reading, const ApplySettings &apply, Smoothing &result)
      : settings_(config.settings), apply_(apply), op_(config.compute ? nullptr : reading.op.get()),
        trial_(config.compute ? nullptr : reading.trial.get()), result_(result),
        reader_(make_reader(config, result.layout(), op_, settings_.type()))
  {
  }

  std::vector<Recipe> list()
  {
    std::vector<Recipe> recipes;
    const auto add = [&](const char *name, bool shares) {
      recipes.push_back({name, [=, this] { return build(shares); }});
      // Symmetric weights unbalance the residual of a nearly singular patch.
      if (trial_ && apply_.weights == PC_DBPATCH_WEIGHTS_SYMMETRIC)
        recipes.push_back({"the same levelled", [=, this] { return level(shares); }});
    };
    if (result_.smoother) recipes.push_back({"the last one", [this] { return keep(); }});
    add("a new database", true);
    if (trial_ && settings_.is_automatic()) add("own inverses", false);
    return recipes;
  }

  /// After the choice. Fails unless the smoother is safe.
  void finish()
  {
    if (!is_new_ || !trial_) return;
    trial_->require_safe_multipliers(response_);
    if (growth_ > unsafe_growth)
      fail_numerically(PC_FACTOR_OTHER, "The smoother fails its test: it magnifies a vector ", growth_,
                       " times, so a solve could stop at a wrong answer. ",
                       settings_.is_automatic() || settings_.type() == PC_DBPATCH_DATABASE_NONE
                           ? "Some patch is nearly singular. Check the matrix, or choose other patches"
                           : "Some patch is too far from its entry. Use -pc_dbpatch_database_type auto, or a smaller "
                             "-pc_dbpatch_tol with -pc_dbpatch_scale");
    // Only database type auto promises no bound for each patch, and a multiplicative sweep holds rows of the matrix.
    if (settings_.reuse && settings_.is_automatic() && settings_.sweep == PC_DBPATCH_SWEEP_ADDITIVE)
      result_.response = Response(response_);
  }

private:
  Ruling keep()
  {
    if (!result_.smoother->rescale(reader_)) return {};
    respond();
    return {Response(response_).is_near(reader_.comm(), result_.response)};
  }

  Ruling build(bool shares)
  {
    if (!shares && !shares_much_) return {};
    if (!std::exchange(is_new_, true)) {
      std::optional<Database> previous = std::move(result_.database);
      result_ = {std::move(result_.patches)};
      result_.database = make_database(settings_, reader_, *result_.patches, op_, std::move(previous));
      shares_much_ = settings_.is_automatic() && !is_exact(*result_.database);
    } else if (!shares && !std::exchange(has_own_inverses_, true)) {
      result_ = {std::move(result_.patches)};
      result_.database = uncompressed(reader_, settings_);
      result_.database->sharing =
          concat("none, because shared entries magnified a vector ", unlevelled_growth_, " times");
    }
    result_.smoother = std::make_unique<Smoother>(reader_, result_.database.value(), apply_);
    if (!trial_) return {true};
    respond();
    unlevelled_growth_ = growth_ = trial_->growth(response_);
    return ruling(shares);
  }

  Ruling level(bool shares)
  {
    if (!shares && !shares_much_) return {};
    result_.smoother->level_weights(reader_, in_floating_patches(result_.layout(), result_.database.value()));
    respond();
    growth_ = trial_->growth(response_);
    return ruling(shares);
  }

  /// A smoother that shares much is no fallback, since own inverses take its place.
  Ruling ruling(bool shares) const { return {growth_ <= suspect_growth, shares && shares_much_ ? unbounded : growth_}; }

  bool is_exact(const Database &database) const
  {
    return std::cmp_equal(database.count, all_reduce(reader_.comm(), reader_.count(), MPI_SUM)) ||
           (0 < database.tolerance && database.tolerance < exact_database_tolerance);
  }

  /// Applies the undamped smoother to the trial's image.
  void respond()
  {
    const Logged logged(Event::trial);
    if (!response_) response_ = vector_like(trial_->image);
    result_.smoother->damping = 1;
    result_.smoother->apply(trial_->image, response_);
  }

  const Settings &settings_;
  ApplySettings apply_;
  // Both are NULL if the patches come from a callback, whose smoother is not tested.
  const Operator *op_;
  const Trial *trial_;
  Smoothing &result_;
  PatchReader reader_;
  Handle<Vec> response_;
  PetscReal growth_ = 0, unlevelled_growth_ = 0;
  bool is_new_ = false, has_own_inverses_ = false;
  bool shares_much_ = false; ///< The new database is automatic, and not exact.
};

} // namespace

std::size_t Smoothing::bytes() const
{
  return patches->bytes() + database.value().bytes() + smoother->bytes() + bytes_of(response.values);
}

PCDBPatchWeights weights_of(const Config &config, bool has_plex, bool took_stars)
{
  const Settings &settings = config.settings;
  const PCDBPatchConstructType type = settings.construct_type;
  bool plain = false;
  if (type == PC_DBPATCH_CONSTRUCT_STAR) plain = config.in_additive_combo() || !has_plex;
  else if (type == PC_DBPATCH_CONSTRUCT_AUTO || type == PC_DBPATCH_CONSTRUCT_USER)
    plain = settings.user_type == PC_DBPATCH_CONSTRUCT_STAR || took_stars;
  return plain && !settings.weights_given ? PC_DBPATCH_WEIGHTS_NONE : settings.weights;
}

PatchReader make_reader(const Config &config, const Layout &patches, const Operator *op, PCDBPatchDatabaseType type)
{
  return {patches,
          op,
          config.compute,
          {.scale = config.settings.scale == PETSC_TRUE,
           .take_out_constrained = type == PC_DBPATCH_DATABASE_AUTO,
           .take_out_multipliers = type == PC_DBPATCH_DATABASE_AUTO || config.in_combo}};
}

Smoothing make_smoothing(const Config &config, const Reading &reading, const Geometry &geometry,
                         const PatchChoice &choice, Smoothing last)
{
  if (last.patches != choice.patches) last = {choice.patches};
  Smoothing result = std::move(last);
  ApplySettings apply = config.settings;
  apply.weights = weights_of(config, geometry.plex != nullptr, choice.took_stars);
  {
    SmootherRecipes recipes(config, reading, apply, result);
    const Choice chosen = first_of(recipes.list());
    recipes.finish();
    result.recipes = chosen.recipes;
  }
  Smoother &smoother = *result.smoother;
  smoother.damping = config.settings.damping;
  if (config.settings.auto_damping)
    smoother.damping = choose_damping(config.system, [&](Vec x, Vec y) { smoother.apply(x, y); });
  return result;
}

} // namespace dbpatch
