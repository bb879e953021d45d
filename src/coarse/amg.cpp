#include "coarse/amg.hpp"

namespace dbpatch
{

bool is_boomeramg([[maybe_unused]] PC pc)
{
#if defined(PETSC_HAVE_HYPRE)
  if (!has_type(pc, PCHYPRE)) return false;
  const char *type = nullptr;
  check(PCHYPREGetType(pc, &type));
  return !type || std::string_view(type) == "boomeramg";
#else
  return false;
#endif
}

SavedOptions boomeramg_tuning(Mat coarse)
{
  MatInfo info;
  MatNullSpace null_space = nullptr;
  PetscInt rows = 0, block = 1;
  check(MatGetInfo(coarse, MAT_GLOBAL_SUM, &info));
  check(MatGetSize(coarse, &rows, nullptr));
  check(MatGetBlockSize(coarse, &block));
  check(MatGetNullSpace(coarse, &null_space));
  // A vertex has at most 9 neighbours on average in two dimensions, and at least 13 in three.
  const bool solid = info.nz_used > 11.0 * static_cast<double>(rows) * static_cast<double>(block);
  // Half the sweeps halve the cost of a cycle there, and a scalar problem takes no more iterations for it.
  const bool one_way = solid && block == 1;
  const SavedOptions settings{{"coarsen_type", solid ? "HMIS" : "Falgout"},
                              {"interp_type", solid ? "ext+i" : "classical"},
                              {"p_max", solid ? "4" : "0"},
                              {"no_cf", solid ? "true" : "false"},
                              {"numfunctions", concat(block)},
                              {"relax_type_down", one_way ? "SOR/Jacobi" : "symmetric-SOR/Jacobi"},
                              {"relax_type_up", one_way ? "backward-SOR/Jacobi" : "symmetric-SOR/Jacobi"},
                              {"strong_threshold", block > 1 ? "0.5" : "0.25"},
                              {"relax_type_coarse", null_space ? "symmetric-SOR/Jacobi" : "Gaussian-elimination"}};
  SavedOptions options;
  for (const auto &[name, value] : settings) options.emplace("pc_hypre_boomeramg_" + name, value);
  return options;
}

} // namespace dbpatch
