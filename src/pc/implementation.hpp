// The C++ object behind a PC. It holds the user's settings and the level that the last setup made of them, and is a
// face on setup/level.hpp. implementation.cpp is the only file that sees inside PETSc's own object.
#pragma once

#include "pc/warnings.hpp"
#include "setup/level.hpp"

#include <pcdbpatch.h>

#include <memory>
#include <optional>
#include <vector>

namespace dbpatch
{

class Implementation
{
public:
  explicit Implementation(PC owner) : pc(owner) {}
  Implementation(const Implementation &) = delete;
  Implementation &operator=(const Implementation &) = delete;
  virtual ~Implementation() = default;

  virtual void set_from_options(OptionItems PetscOptionsObject) = 0;
  /// Writes the settings of this PC, and of its parts, into a configuration.
  virtual void add_settings(Config &config) const = 0;
  /// The same for the states of the inputs. Every apply looks at them, and sets the PC up again if one has changed.
  virtual void add_inputs(Inputs &inputs) const = 0;
  /// Makes the level. Throws the same error on every rank.
  virtual void set_up() = 0;
  virtual void apply(Vec x, Vec y, bool transpose) = 0;
  /// Column by column, unless it is overridden.
  virtual void apply_block(Mat x, Mat y);
  /// To an ASCII viewer.
  virtual void view(PetscViewer viewer) = 0;
  /// Drops what the user gave for one matrix.
  virtual void reset() = 0;

  /// The matrix from which the preconditioner is built, and the user's one that is solved with.
  Mat matrix() const;
  Mat system_matrix() const;
  DM dm() const;
  Inputs inputs() const;
  /// What the user has said to the whole PC. It wants neither a smoother nor a correction yet.
  Config config() const;
  /// Collective. Replaces the level by one for the present settings and matrix, and throws its failure.
  void make_level(bool wants_smoother, CoarseSolver *solver);
  /// The level in use. That of a part is the whole's, unless the part had to be set up by itself.
  Level &level() const { return implementation_in_use().own_level; }

  /// Collective. Sets the PC up, and throws a numerical failure too.
  void require_setup() const;
  /// Makes the next PCSetUp() or PCApply() set the PC up again.
  void invalidate() const;
  /// For a part. Says whether the whole's new level serves it, or it must be set up by itself if it is used.
  void follow_whole(bool is_served);
  /// Warns in the name of the whole PC.
  void warn(Cause cause, const std::string &text) const;

  PC pc;
  PC whole = pc; ///< This PC, or the dbcombo that it is part of.
  Level own_level;
  Warnings warnings;
  /// The function of PCDBPatchSetPreSetUp(), with its context.
  std::pair<PCDBPatchPreSetUpFn *, void *> pre_set_up{};

private:
  Implementation &implementation_in_use() const;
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
