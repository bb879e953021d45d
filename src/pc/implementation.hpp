// The C++ object behind a PC. implementation.cpp is the only file that sees inside PETSc's own.
#pragma once

#include "pc/structure.hpp"
#include "pc/warnings.hpp"

#include <pcdbpatch.h>

#include <array>
#include <memory>
#include <optional>
#include <vector>

namespace dbpatch
{

/// Tells one object from another, and one state of its values from the next. It changes on all ranks together.
struct Stamp {
  Stamp() = default;
  /// The object may be NULL.
  explicit Stamp(PetscObject object);

  bool operator==(const Stamp &) const = default;

  PetscObjectId id = 0;
  PetscObjectState state = 0;
};

class Implementation
{
public:
  using Inputs = std::array<Stamp, 6>;

  explicit Implementation(PC owner) : pc(owner) {}
  Implementation(const Implementation &) = delete;
  Implementation &operator=(const Implementation &) = delete;
  virtual ~Implementation() = default;

  virtual void set_from_options(OptionItems PetscOptionsObject) = 0;
  /// Throws the same error on every rank. A numerical one becomes a failed reason, unless the user wants errors.
  virtual void set_up() = 0;
  virtual void apply(Vec x, Vec y, bool transpose) = 0;
  /// Column by column, unless it is overridden.
  virtual void apply_block(Mat x, Mat y);
  /// To an ASCII viewer.
  virtual void view(PetscViewer viewer) = 0;
  /// Drops all that depends on the matrix.
  virtual void reset() = 0;
  /// What a setup reads besides the preconditioning matrix. PETSc watches only that one, so an apply looks at these,
  /// and sets the PC up again if one has changed.
  virtual Inputs inputs() const = 0;
  /// Collective, before a solve. A matrix by which the Krylov method is to multiply instead of the user's, or NULL.
  /// now is a snapshot of the preconditioning matrix, if one has just been taken.
  virtual Mat stand_in_for_solve(const std::optional<Snapshot> & /*now*/) { return nullptr; }
  /// Collective, after a solve.
  virtual void review_solve(KSP, Vec /*solution*/) {}

  /// The matrix from which the preconditioner is built, and the user's one that is solved with.
  Mat matrix() const;
  Mat system_matrix() const;
  DM given_dm() const;
  /// That DM, or NULL for a DMPlex that does not describe the matrix.
  DM dm() const { return structure->mesh(given_dm()); }
  /// Collective. Sets the PC up, and throws a numerical failure too.
  void require_setup() const;
  /// Whether the inputs or the DMPlex are no longer those of the last setup.
  bool outdated() const;
  /// Collective. Whether the last setup read other values than those of the snapshot.
  bool is_behind(const Snapshot &now) const;
  /// Makes the next PCSetUp() or PCApply() set the PC up again.
  void invalidate() const;
  /// Warns in the name of the whole PC.
  void warn(Cause cause, const std::string &text) const;

  PC pc;
  PC whole = pc;                                                        ///< This PC, or the dbcombo that it is part of.
  std::optional<Error> failure;                                         ///< Of the last setup, if it was numerical.
  std::shared_ptr<Structure> structure = std::make_shared<Structure>(); ///< The parts of a dbcombo share its own.
  // What the last setup read:
  Inputs inputs_used;
  PetscObjectId plex_used = 0;
  std::optional<Snapshot> snapshot;
  Warnings warnings;
  /// The function of PCDBPatchSetPreSetUp(), with its context.
  std::pair<PCDBPatchPreSetUpFn *, void *> pre_set_up{};
};

/// Makes the PC call the implementation, and own it.
void install(std::unique_ptr<Implementation> implementation);
Implementation &implementation_of(PC pc);

bool errors_on_failure(PC pc);

template <class... Parts>
void print_line(PetscViewer viewer, const Parts &...parts)
{
  check(PetscViewerASCIIPrintf(viewer, "%s\n", concat(parts...).c_str()));
}

/// Stores a result, unless the caller does not want it.
template <class T, class Value>
void output(T *where, const Value &value)
{
  if (where) *where = static_cast<T>(value);
}

inline void output_indices(MPI_Comm comm, const std::vector<PetscInt> &indices, IS *where)
{
  if (where)
    check(ISCreateGeneral(comm, static_cast<PetscInt>(indices.size()), indices.data(), PETSC_COPY_VALUES, where));
}

} // namespace dbpatch
