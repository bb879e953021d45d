// The causes for which a coarse correction warns the user.
#include "coarse/amg.hpp"
#include "coarse/rigid.hpp"
#include "pc/dbcoarse.hpp"

namespace dbpatch
{

bool DBCoarse::lacks_rigid_motions()
{
  if (!correction_ || user_operator) return false;
  PC inner = solver().inner();
  if (find_part(inner, Part::coarse)) return coarse_of(inner).lacks_rigid_motions();
  if (!is_boomeramg(inner) && !has_type(inner, PCGAMG)) return false;
  const ColumnComponents components(coarse, space.blocks);
  return near_null_count(coarse) <= components.count && is_like_a_solid(coarse, components);
}

void DBCoarse::warn_of_setup()
{
  if (!last_resort.empty())
    warn(Cause::last_resort, concat("The whole matrix goes to AMG, as the last resort. ", last_resort));
  if (source_ == Source::matrix && space.lacks_vertices)
    warn(Cause::no_coarse_space,
         "The matrix shows no coarse space, so the iterations will grow with the mesh. Its unknowns lie on edges or "
         "facets, as in H(curl) or H(div). Call set_function_space(), or give stars, PCDBCoarseSetInterpolation() and "
         "PCDBCoarseSetAuxiliarySpaces()");
  if (lacks_rigid_motions())
    warn(Cause::no_rigid_motions,
         "The matrix looks like that of a solid whose rigid motions are not known, so a slender body will take several "
         "times the iterations. Call MatSetNearNullSpace(), PCSetCoordinates() or set_function_space()");
}

void DBCoarse::review_solve(KSP ksp, Vec solution)
{
  if (!field_sizes_) return;
  if (const std::string text = field_sizes_->unseen_field(ksp, solution); !text.empty())
    warn(Cause::unseen_field, text);
}

} // namespace dbpatch
