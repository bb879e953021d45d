// The PC type dbcoarse. view.cpp has its view, and dbcoarse_warnings.cpp the causes for which it warns.
#pragma once

#include "pc/implementation.hpp"
#include "pc/parts.hpp"

namespace dbpatch
{

class DBCoarse final : public Implementation
{
public:
  using Implementation::Implementation;
  DBCoarse(const DBCoarse &) = delete;
  DBCoarse &operator=(const DBCoarse &) = delete;
  ~DBCoarse() override;

  void set_from_options(OptionItems PetscOptionsObject) override;
  void add_settings(Config &config) const override { config.coarse = settings; }
  void add_inputs(Inputs &inputs) const override;
  void set_up() override;
  void apply(Vec x, Vec y, bool transpose) override { level().correct(x, y, transpose, whole); }
  void view(PetscViewer viewer) override;
  void reset() override;

  /// Checks the settings, and takes them if they are new.
  void change(const CoarseSettings &wanted);
  /// Collective on the first call.
  CoarseSolver &solver() { return solver_ ? *solver_ : solver_.emplace(pc); }

  CoarseSettings settings;

private:
  std::optional<CoarseSolver> solver_;
};

inline DBCoarse &coarse_of(PC pc) { return static_cast<DBCoarse &>(implementation_of(require_part(pc, Part::coarse))); }

/// Lets PCSetCoordinates() reach the coarse part of a PC, or stops it.
void accept_coordinates(PC pc, bool accept);

// Both are collective.
void warn_of_setup(DBCoarse &self);
void warn_of_solve(const Implementation &self, KSP ksp, Vec solution);

} // namespace dbpatch
