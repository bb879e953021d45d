// The PC type dbcoarse.
#pragma once

#include "coarse/from_matrix.hpp"
#include "matrix/matrix_rows.hpp"
#include "pc/implementation.hpp"
#include "pc/parts.hpp"
#include "pc/structure.hpp"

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
  void set_up() override;
  void apply(Vec x, Vec y, bool transpose) override;
  void view(PetscViewer viewer) override;
  void reset() override;

  /// Collective on the first call.
  KSP solver();
  void set_smooth_steps(PetscInt steps);
  /// Makes the next setup start from nothing.
  void forget();

  Handle<Mat> user_interpolation, user_operator;
  Coordinates coordinates;
  PetscInt smooth_steps = PETSC_DECIDE;
  bool reuse = true; ///< A setup with the same nonzero pattern keeps P0 and the symbolic product.
  std::shared_ptr<Structure> structure = std::make_shared<Structure>(); ///< In a dbcombo, that of the smoother too.

  Handle<Mat> interpolation, coarse; ///< Those in use.

private:
  void find_interpolation();

  Handle<KSP> solver_;
  Handle<Vec> rhs_, solution_; ///< NULL if the coarse space is empty.
  const char *source_ = "";    ///< Of P0.
  bool symmetric_ = false, tuned_ = false;
  Pattern pattern_, interpolation_pattern_;
};

inline DBCoarse &coarse_of(PC pc) { return static_cast<DBCoarse &>(implementation_of(require_part(pc, Part::coarse))); }

/// Lets PCSetCoordinates() reach the coarse part of a PC, or stops it.
void accept_coordinates(PC pc, bool accept);

} // namespace dbpatch
