// The PC type dbpatch.
#pragma once

#include "base/saved_options.hpp"
#include "patches/choice.hpp"
#include "pc/implementation.hpp"
#include "pc/parts.hpp"
#include "pc/settings.hpp"
#include "pc/stand_in.hpp"

namespace dbpatch
{

class DBPatch final : public Implementation
{
public:
  using Implementation::Implementation;

  void set_from_options(OptionItems PetscOptionsObject) override;
  void set_up() override;
  void apply(Vec x, Vec y, bool transpose) override;
  void apply_block(Mat x, Mat y) override;
  void view(PetscViewer viewer) override;
  void reset() override;
  Inputs inputs() const override;
  Mat stand_in_for_solve(const std::optional<Snapshot> &now) override;

  /// Checks the settings, and takes them if they are new.
  void change(const Settings &wanted);
  /// Makes the next setup start from nothing.
  void forget();
  /// Collective, within a setup. Checks the settings, tells the structure of them, and returns whether the patches are
  /// the cells, or stars that may be chosen for them.
  bool announce_patches();
  /// Collective, within a setup and after announce_patches(). Makes the stand-in, if the settings ask for one.
  void compress_operator();
  /// Collective. Prints the line of the view that describes the stand-in.
  void view_stand_in(PetscViewer viewer) const;
  /// Frees the patches and all that was built on them.
  void drop_patches();
  /// Collective. Reads the patches as the given type of database compares them.
  PatchReader make_reader(PCDBPatchDatabaseType type) const;
  PatchReader make_reader() const { return make_reader(settings.type()); }

  /// The overlap weights in effect. Stars get none by default, except those of a DMPlex outside an additive dbcombo.
  PCDBPatchWeights weights() const;

  // Collective. Over all ranks, after a setup.
  PetscInt patch_count() const;
  double bytes() const;
  double uncompressed_bytes() const;

  Settings settings;
  SavedOptions report_options;                          ///< As the last PCSetFromOptions() found them.
  std::shared_ptr<const Ragged<PetscInt>> user_patches; ///< NULL if there are none.
  PCDBPatchComputeMatrixFn *compute = nullptr;
  void *context = nullptr;
  bool in_additive_combo = false;
  StandIn stand_in;

  // Each of these refers to those before it.
  std::shared_ptr<const Layout> layout;
  std::optional<Database> database;
  std::unique_ptr<Smoother> smoother;

  std::size_t builds = 0; ///< The setups that did not keep the smoother.

private:
  void refuse_contradictions() const;
  /// Collective. NULL if the patch matrices come from a callback.
  std::shared_ptr<const MatrixView> matrix_view() const;

  /// Whether a later setup may keep this one's smoother. Only database type auto promises no bound for each patch, and
  /// a multiplicative sweep holds rows of the matrix.
  bool keeps_smoother() const
  {
    return settings.reuse && settings.type() == PC_DBPATCH_DATABASE_AUTO &&
           settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE && !compute;
  }

  // The steps of a setup. All are collective.
  /// Returns whether the layout is that of the last setup.
  bool find_layout();
  void find_own_patches();
  /// The cells, or their stars if a measurement finds those faster and the settings leave the choice open.
  std::shared_ptr<Topology> choose_patches(const std::shared_ptr<Topology> &cells);
  PatchSource patch_source();
  /// Whether the matrix is symmetric, and the entries from an earlier one are not. Later setups would inherit those.
  bool has_lost_symmetry();
  /// Whether the smoother of the last setup, with the new scaling, still acts on the matrix as it did then.
  bool still_serves(const PatchReader &reader);
  void build(const PatchReader &reader, std::optional<Database> previous);
  /// Tries the smoother, and builds a safer one or fails if it magnifies the trial vector.
  void test(const PatchReader &reader);
  /// The undamped smoother, applied to the trial's image.
  Handle<Vec> respond();

  Settings built_with_;                ///< With the weights in effect.
  std::shared_ptr<Topology> topology_; ///< Of the layout. It is the structure's if the patches are the cells.
  PatchConditions found_under_;        ///< If they are not, the conditions under which the layout was found.
  /// The choice between the cells and their stars. It is empty for any other patches.
  struct Choice {
    std::weak_ptr<Topology> cells;
    std::optional<StarSample> sample;
    std::shared_ptr<Topology> stars; ///< NULL unless they are chosen.
  } choice_;
  std::size_t symmetric_build_ = 0; ///< The last build whose smoother was found to be symmetric.
  Response response_;               ///< Of the smoother when it was built. Empty unless a later setup may keep it.
};

inline DBPatch &smoother_of(PC pc)
{
  return static_cast<DBPatch &>(implementation_of(require_part(pc, Part::smoother)));
}

/// Collective. The same, after a setup that succeeded.
DBPatch &ready_smoother_of(PC pc);

} // namespace dbpatch
