// The causes for which a coarse correction warns the user.
#include "coarse/amg.hpp"
#include "coarse/rigid.hpp"
#include "pc/dbcoarse.hpp"

namespace dbpatch
{
namespace
{

/// Collective. Whether AMG has a solid without its rotations, here or in an inner dbcombo.
bool lacks_rigid_motions(DBCoarse &self)
{
  const Level &level = self.level();
  if (!level.correction || self.settings.matrix) return false;
  PC inner = self.solver().inner();
  if (find_part(inner, Part::coarse)) return lacks_rigid_motions(coarse_of(inner));
  if (!is_boomeramg(inner) && !has_type(inner, PCGAMG)) return false;
  Mat coarse = level.coarse.matrix;
  const ColumnComponents components(coarse, level.transfer.space.blocks);
  return near_null_count(coarse) <= components.count && is_like_a_solid(coarse, components);
}

} // namespace

void warn_of_setup(DBCoarse &self)
{
  const Transfer &transfer = self.level().transfer;
  if (!transfer.last_resort.empty()) {
    check(PetscInfo(self.whole, "The whole matrix goes to AMG. %s\n", transfer.last_resort.c_str()));
    self.warn(Cause::last_resort, "The whole matrix goes to AMG, as the last resort. " + transfer.last_resort);
  }
  if (transfer.space.lacks_vertices)
    self.warn(
        Cause::no_coarse_space,
        "The matrix shows no coarse space, so the iterations will grow with the mesh. Its unknowns lie on edges or "
        "facets, as in H(curl) or H(div). Call set_function_space(), or give stars, PCDBCoarseSetInterpolation() and "
        "PCDBCoarseSetAuxiliarySpaces()");
  if (lacks_rigid_motions(self))
    self.warn(
        Cause::no_rigid_motions,
        "The matrix looks like that of a solid whose rigid motions are not known, so a slender body will take several "
        "times the iterations. Call MatSetNearNullSpace(), PCSetCoordinates() or set_function_space()");
}

void warn_of_solve(const Implementation &self, KSP ksp, Vec solution)
{
  const std::optional<FieldSizes> &sizes = self.level().coarse.field_sizes;
  if (!sizes) return;
  if (const std::string text = sizes->unseen_field(ksp, solution); !text.empty()) self.warn(Cause::unseen_field, text);
}

} // namespace dbpatch
