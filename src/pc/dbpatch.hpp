// The PC type dbpatch. accessors.cpp has its public functions, and view.cpp its view.
#pragma once

#include "analysis/quality.hpp"
#include "base/saved_options.hpp"
#include "pc/implementation.hpp"
#include "pc/parts.hpp"
#include "pc/settings.hpp"

namespace dbpatch
{

class DBPatch final : public Implementation
{
public:
  using Implementation::Implementation;

  void set_from_options(OptionItems PetscOptionsObject) override;
  void add_settings(Config &config) const override;
  void add_inputs(Inputs &inputs) const override;
  void set_up() override;
  void apply(Vec x, Vec y, bool transpose) override { level().smooth(x, y, transpose); }
  void apply_block(Mat x, Mat y) override { level().smooth(x, y); }
  void view(PetscViewer viewer) override;
  void reset() override;

  /// Checks the settings, and takes them if they are new.
  void change(const Settings &wanted);
  /// The overlap weights in effect.
  PCDBPatchWeights weights() const;

  // After a setup:
  const Layout &layout() const { return level().smoothing.layout(); }
  const Database &database() const { return level().smoothing.database.value(); }
  // These are collective, and count over all ranks.
  PetscInt patch_count() const;
  double bytes() const;
  double uncompressed_bytes() const;
  PatchErrors errors() const;
  /// Collective. Calls use with a reader of the patches, as the given type of database compares them.
  template <class Use>
  auto with_reader(PCDBPatchDatabaseType type, Use &&use) const
  {
    const std::unique_ptr<const Operator> op = level().config.compute ? nullptr : std::make_unique<Operator>(matrix());
    return use(make_reader(level().config, layout(), op.get(), type));
  }

  Settings settings;
  SavedOptions report_options;                          ///< As the last PCSetFromOptions() found them.
  std::shared_ptr<const Ragged<PetscInt>> user_patches; ///< NULL if there are none.
  PCDBPatchComputeMatrixFn *compute = nullptr;
  void *context = nullptr;
};

inline DBPatch &smoother_of(PC pc)
{
  return static_cast<DBPatch &>(implementation_of(require_part(pc, Part::smoother)));
}

/// Collective. The same, after a setup that succeeded.
DBPatch &ready_smoother_of(PC pc);

/// Collective. Prints the line of the view that describes the stand-in, if one was asked for.
void view_stand_in(const Level &level, PetscViewer viewer);

} // namespace dbpatch
