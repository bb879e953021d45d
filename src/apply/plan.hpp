// A plan: all that an apply needs, as plain arrays. It holds no PETSc object and no behaviour, and a backend
// (backend.hpp) runs it. Its batches point to the values of the database's entries, which must outlive it.
//
// The batches come in stages. In a multiplicative sweep each stage is a colour, and the indices are local unknowns.
//
// In an additive sweep, scaling x, zeroing the sum and scaling it into y would be three more passes through memory, and
// at small patch sizes cost as much as the solves. So the vectors are cut into segments. A segment is opened, which
// copies it into the work vectors, just before its first batch. It is closed, which writes it to y, just after its
// last. Its room then goes to another segment, so the work vectors are short and stay in cache. Planning this is linear
// in the patches' unknowns.
#pragma once

#include "apply/batches.hpp"

#include <array>

namespace dbpatch
{

struct Plan {
  /// The owned unknowns from first on are at position onwards in the work vectors, which start with the ghosts.
  struct Segment {
    Index first, count, position;
  };
  /// Some segments to open, batches to run and segments to close. Each number is the end of a range in its list, and
  /// the same number of the stage before is the start.
  struct Stage {
    std::size_t opens = 0, batches = 0, indices = 0, closes = 0;
  };

  /// The factors of the local unknowns on the way into the patches, and out of them.
  const PetscReal *before(bool transpose) const { return transpose || right.empty() ? left.data() : right.data(); }
  const PetscReal *after(bool transpose) const { return before(!transpose); }
  std::size_t bytes() const
  {
    return batches.bytes() + colours.bytes() +
           bytes_of(stages, left, right, taken_out, reciprocals, opens, closes, scaling);
  }

  Batches batches;
  std::vector<Stage> stages{Stage{}};   ///< The first is empty.
  std::vector<PetscReal> left, right;   ///< The factors. right is empty if the two are equal.
  std::vector<PetscInt> taken_out;      ///< The owned unknowns that are solved by their diagonal alone.
  std::vector<PetscScalar> reciprocals; ///< Of that diagonal.

  // For an additive sweep, whose indices are positions in the work vectors:
  std::vector<Segment> opens, closes;
  /// The last stage of each phase: interior patches while ghosts arrive, patches with ghosts, and the other interior
  /// patches while the sums leave.
  std::array<std::size_t, 3> phase_ends{};
  Index spare = 0;      ///< The position that lanes without a patch use.
  std::size_t size = 0; ///< Of a work vector.

  // For a multiplicative sweep:
  Ragged<PetscInt> colours;       ///< The patches of each stage after the first.
  std::vector<PetscReal> scaling; ///< D, which its factors leave out.
};

// Neither communicates, nor sets the factors and the unknowns that are taken out. The kernel gives the widths.
Plan additive_plan(const PatchReader &reader, const Database &database, const Kernel &kernel);
Plan multiplicative_plan(const PatchReader &reader, const Database &database, const Kernel &kernel);

} // namespace dbpatch
