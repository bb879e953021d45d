// How a public function finds the PC that it is meant for: the PC itself, or a child of a dbcombo.
#pragma once

#include "base/handle.hpp"

namespace dbpatch
{

enum class Part { smoother, coarse };

using PartGetter = PetscErrorCode (*)(PC, PC *);

inline const char *getter_name(Part part)
{
  return part == Part::smoother ? "PCDBPatchGetSmoother_C" : "PCDBPatchGetCoarse_C";
}

/// Says how a PC finds one of its parts. NULL withdraws the answer.
inline void compose_part(PC pc, Part part, PartGetter getter)
{
  check(PetscObjectComposeFunction(object(pc), getter_name(part), getter));
}

/// The getter of a dbpatch or dbcoarse, which is its own part.
inline PetscErrorCode get_self(PC pc, PC *part)
{
  *part = pc;
  return PETSC_SUCCESS;
}

/// The part, or NULL if the PC is of another type.
inline PC find_part(PC pc, Part part)
{
  if (!pc) fail(PETSC_ERR_ARG_NULL, "The PC is NULL. Create it first, or get it with KSPGetPC()");
  PartGetter getter = nullptr;
  PC found = nullptr;
  check(PetscObjectQueryFunction(object(pc), getter_name(part), &getter));
  if (getter) check(getter(pc, &found));
  return found;
}

inline PC require_part(PC pc, Part part)
{
  if (PC found = find_part(pc, part)) return found;
  PCType type = nullptr;
  check(PCGetType(pc, &type));
  fail(PETSC_ERR_ARG_WRONG, "This function needs a PC of type ", part == Part::smoother ? "dbpatch" : "dbcoarse",
       " or dbcombo, and this one has type ", type ? type : "(not set)",
       ". Call PCSetType() or KSPSetFromOptions() first");
}

} // namespace dbpatch
