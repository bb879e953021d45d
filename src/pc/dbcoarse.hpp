// The PC type dbcoarse. dbcoarse.cpp has its options and public functions, dbcoarse_setup.cpp its setup, and
// dbcoarse_space.cpp the choice of its space.
#pragma once

#include "coarse/correction.hpp"
#include "coarse/field_sizes.hpp"
#include "coarse/from_matrix.hpp"
#include "coarse/null_spaces.hpp"
#include "coarse/spikes.hpp"
#include "matrix/drift.hpp"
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
  void set_up() override;
  void apply(Vec x, Vec y, bool transpose) override;
  void view(PetscViewer viewer) override;
  void reset() override;
  Inputs inputs() const override;
  void review_solve(KSP ksp, Vec solution) override;

  bool has_border() const { return correction_ && correction_->has_border(); }
  /// Collective. With a border, the sum of this correction and a smoother's.
  void apply_with(const Correction::Smooth &smooth, Vec x, Vec y, bool transpose);
  /// Collective on the first call.
  CoarseSolver &solver();
  void set_smooth_steps(PetscInt steps);
  void set_max_direct_size(PetscInt size);
  void set_last_resort(bool allow);
  /// Collective, within a setup. Its first half, which finds the space. A dbcombo calls it ahead of the second.
  void prepare();
  /// Makes the next setup start from nothing.
  void forget();

  Handle<Mat> user_interpolation, user_operator;
  Coordinates coordinates;
  std::optional<AuxiliarySpaces> auxiliary;
  PetscInt smooth_steps = PETSC_DECIDE;
  /// The most coarse unknowns for LU. In three dimensions it takes half a minute and over 2 GB at this size. In two it
  /// takes two seconds.
  PetscInt max_direct_size = 200000;
  bool reuse = true; ///< A setup keeps P and the symbolic product while they suit the matrix.

  /// What the dbcombo that this is part of allows and has.
  struct Role {
    bool in_combo = false, has_own_patches = false, last_resort = true;
    bool operator==(const Role &) const = default;
  } role;

  // Those in use.
  CoarseSpace space;
  Handle<Mat> coarse;
  std::string last_resort; ///< Why the space is the whole matrix, if it is.

private:
  /// The patterns of the two factors of the Galerkin product, with their numbers of values. MatEliminateZeros() changes
  /// a pattern in parallel and does not say so. The number is 0 for a product by blocks, which finds its pattern anew.
  using Factors = std::array<std::pair<Pattern, std::size_t>, 2>;

  void refuse_contradictions() const;
  /// Drops what was built for other values, another pattern or other null spaces. Returns whether the matrix is near
  /// the one for which P was last chosen.
  bool drop_stale();
  void find_space();
  void find_space_in_matrix();
  /// Sets the cells of a space from the user or the DMPlex, if theirs are known to be discontinuous.
  void find_coarse_cells();
  /// The space that suits these cells. cells is the line of the view that describes them.
  CoarseSpace space_of(Topology &topology, const std::string &cells) const;
  /// Throws the cause as an error, unless the role allows the last resort.
  void take_last_resort(const Error &cause);
  /// Sets coarse. The interpolation is that of the space, as an AIJ matrix.
  void form_galerkin_operator(Mat interpolation);
  void give_null_spaces(Mat interpolation);
  /// Collective, after a setup. Whether AMG has a solid without its rotations, here or in an inner dbcombo.
  bool lacks_rigid_motions();
  void warn_of_setup();

  std::optional<CoarseSolver> solver_;
  std::optional<Correction> correction_; ///< Nothing if the coarse space is empty, or the setup failed.
  std::optional<Spikes> spikes_;
  std::optional<FieldSizes> field_sizes_;                          ///< Nothing unless the operator is Galerkin's.
  enum class Source { user, mesh, matrix } source_ = Source::user; ///< Of P.
  Origin origin_;
  Role role_used_;
  std::size_t prepared_in_ = 0; ///< The number of the structure's setup in which prepare() last ran.
  bool similar_ = false;        ///< What drop_stale() returned then.
  Drift drift_;
  Factors factors_;
  NullSpaces coarse_spaces_; ///< Those that the coarse operator got from the matrix.
};

inline DBCoarse &coarse_of(PC pc) { return static_cast<DBCoarse &>(implementation_of(require_part(pc, Part::coarse))); }

/// Lets PCSetCoordinates() reach the coarse part of a PC, or stops it.
void accept_coordinates(PC pc, bool accept);

} // namespace dbpatch
