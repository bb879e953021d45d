// The KSP of the coarse problem. It keeps apart what the user set and what a setup chose, so that the first survives
// every setup and the second none.
//
// The user has chosen the solver by giving a KSP type other than preonly or any pc_ or mg_ option, by fetching the KSP
// before the first setup, or by changing the type of its PC. To tell, the PC records every option that it is shown. The
// settings of a setup reach it through a private options database, and stay out of that record.
#pragma once

#include "base/saved_options.hpp"
#include "coarse/auxiliary.hpp"

#include <memory>
#include <optional>

namespace dbpatch
{

enum class Method {
  multigrid, ///< One cycle of BoomerAMG, or of GAMG where PETSc has no hypre.
  rigid,     ///< One cycle of GAMG, for an operator that has its rigid motions.
  nested,    ///< A dbcombo, for the continuous space within discontinuous elements.
  auxiliary, ///< One cycle of AMS or ADS.
  direct,    ///< LU, with pivoting where PETSc has MUMPS or SuperLU_DIST.
  shallow,   ///< GAMG that stops at a last level as large as a direct solve may be.
  users      ///< A type of PC that the user gave.
};

/// One way to solve a coarse problem.
struct Attempt {
  Method method;
  bool shifted = false;          ///< The solver gets an operator whose diagonal is raised a little.
  bool symmetric_sweeps = false; ///< For BoomerAMG, as in amg.hpp.
};

/// What a coarse solver of this library is told about its own elements.
struct CoarseMesh {
  bool operator==(const CoarseMesh &) const = default;

  Ragged<PetscInt> cells;
  Coordinates coordinates;
};

/// The name under which a dbcombo offers a Nest. That tells it that it solves the coarse problem of another, and gives
/// it a mesh unless that is NULL.
inline constexpr const char *nest_name = "PCDBComboNest_C";
using Nest = PetscErrorCode(PC, const CoarseMesh *);

/// What some methods need besides the operator.
struct CoarseHints {
  std::optional<CoarseMesh> mesh;                   ///< For the continuous space within discontinuous elements.
  std::shared_ptr<const AuxiliarySpaces> auxiliary; ///< May be NULL.
};

/// All the functions are collective.
class CoarseSolver
{
public:
  /// The solver takes its options database from the PC, and its prefix with dbcoarse_ appended.
  explicit CoarseSolver(PC coarse_pc);

  KSP ksp() const { return ksp_; }
  /// The KSP, for the user. Setting the type that it already has leaves no trace, so a solver that is handed out before
  /// its first setup counts as the user's choice.
  KSP hand_out();
  /// Reads the options, and returns whether any is new. With help, it lists them.
  bool set_from_options(bool help);
  /// Starts a setup. Returns the one method that the user's settings allow, or nothing if the choice is free.
  /// preferred is the first that the operator would get.
  std::optional<Method> users_method(Method preferred);
  /// Whether the solver is AMG, or is left to the PC. Any other that the user chose may count on the coarse numbering.
  bool wants_blocks();
  /// Sets the KSP up, and returns why that failed, or "". last_level is for Method::shallow. similar says that the
  /// operator is near the last one, so that GAMG may keep its interpolation.
  std::string set_up(Mat coarse, const Attempt &attempt, PetscInt last_level, bool similar, const CoarseHints &hints);
  /// Returns whether the solve succeeded.
  bool solve(Vec rhs, Vec solution, bool transpose = false) const;
  /// After a setup. Whether the PC is symmetric, or the operator is not.
  bool keeps_symmetry() const;
  /// Whether symmetric sweeps would make it another solver.
  bool sweeps_one_way() const;
  void reset();

  /// Whether solve() can transpose. PETSc's PCHYPRE returns zero for that, or has no transpose.
  bool transposes() const;
  /// A new solver with the same settings, as far as they can be read back.
  std::unique_ptr<CoarseSolver> clone() const;
  /// Such as "BoomerAMG" or "LU".
  std::string name() const;
  PC inner() const;

  PC owner;

private:
  /// Reads the options that came after PCSetFromOptions(), or without it. Reading the others again would undo later
  /// calls.
  void start();
  /// Whether the PC is still as renew() made it, and no option names its type.
  bool has_own_type() const;
  /// Makes the PC a new one of that type, which has no setting but the user's options.
  void replace_pc(PCType type);
  /// The same for a method, which the PC then counts as its own choice.
  void renew(Method method);
  /// Makes the PC read these options and no others. They are not recorded as the user's.
  void read_only(const SavedOptions &options);
  Mat matrix() const;
  SavedOptions tuning_for(bool symmetric_sweeps) const;
  void tune(bool symmetric_sweeps);
  /// Gives an inner dbcombo its cells and coordinates. One that the user fetched early keeps the patches that they gave
  /// it.
  void describe(const CoarseMesh &mesh);
  bool needs_reset(Mat coarse, bool similar) const;
  void drop_operator();
  /// Whether the PC is one of hypre's, and an option says which.
  bool names_hypre_type(const char *type) const;
  void renew_auxiliary(const AuxiliarySpaces &spaces);
  void forget_levels();

  Handle<KSP> ksp_;
  /// Every option that was there when the PC read its own, whoever asked it to. The PC shares this record.
  std::shared_ptr<SavedOptions> given_ = std::make_shared<SavedOptions>();
  Handle<PC> own_pc_;    ///< To tell if the user has replaced it.
  std::string own_type_; ///< The type that renew() gave it.
  Method method_ = Method::multigrid;
  SavedOptions tuning_;                 ///< The options that tune() last gave BoomerAMG.
  std::optional<CoarseMesh> described_; ///< What describe() has told the present PC.
  bool started_ = false, handed_out_ = false, handed_out_early_ = false;
};

} // namespace dbpatch
