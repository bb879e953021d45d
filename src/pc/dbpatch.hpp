// The PC type dbpatch.
#pragma once

#include "pc/implementation.hpp"
#include "pc/parts.hpp"
#include "pc/settings.hpp"
#include "pc/structure.hpp"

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

  /// Checks the settings, and takes them if they are new.
  void change(const Settings &wanted);
  /// Makes the next setup start from nothing.
  void forget();
  /// Collective. Reads the patches as the given type of database compares them.
  PatchReader make_reader(PCDBPatchDatabaseType type) const;
  PatchReader make_reader() const { return make_reader(settings.type()); }

  // Collective. Over all ranks, after a setup.
  PetscInt patch_count() const;
  double bytes() const;
  double uncompressed_bytes() const;

  Settings settings;
  std::optional<Ragged<PetscInt>> user_patches;
  PCDBPatchComputeMatrixFn *compute = nullptr;
  void *context = nullptr;
  std::shared_ptr<Structure> structure = std::make_shared<Structure>();

  // Each of these refers to those before it.
  std::shared_ptr<const Layout> layout;
  std::optional<Database> database;
  std::unique_ptr<Smoother> smoother;

private:
  void refuse_contradictions() const;
  /// Collective. NULL if the patch matrices come from a callback.
  std::shared_ptr<const MatrixView> matrix_view() const;

  Settings built_with_;
  Origin origin_;
};

inline DBPatch &smoother_of(PC pc)
{
  return static_cast<DBPatch &>(implementation_of(require_part(pc, Part::smoother)));
}

/// Collective. The same, after a setup that succeeded.
DBPatch &ready_smoother_of(PC pc);

} // namespace dbpatch
