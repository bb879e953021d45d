#include "coarse/amg.hpp"

#include "base/comm.hpp"
#include "matrix/matrix_rows.hpp"

namespace dbpatch
{

namespace
{

/// An operator with more blocks than this in a row, on average, looks three-dimensional. A vertex has at most 9
/// neighbours on average in two dimensions, and at least 13 in three.
constexpr double most_planar_neighbours = 11;
/// Gauss-Seidel within each rank may diverge where many values couple two ranks. Above this share the sweeps take their
/// l1 forms. Those cannot diverge, but they are slow on unknowns in different units.
constexpr double most_between_ranks = 0.2;
/// The values in a row of BoomerAMG's own interpolation, in three dimensions. More would make its levels denser.
constexpr const char *longest_amg_row = "4";
/// The strength thresholds. The first is PETSc's default. A higher one follows only the strongest couplings, and
/// coarsens more slowly.
constexpr const char *scalar_threshold = "0.25", *vector_threshold = "0.5";

/// Collective. The share of the values that couple two ranks, or 0 unless the matrix is MPIAIJ.
double share_between_ranks(Mat matrix)
{
  if (!has_type(matrix, MATMPIAIJ)) return 0;
  const OwnedRows rows(matrix);
  std::array counts{rows.off_diagonal.values_before(rows.count), rows.value_count()};
  all_reduce_in_place(comm_of(matrix), std::span<std::size_t>(counts), MPI_SUM);
  return static_cast<double>(counts[0]) / static_cast<double>(std::max<std::size_t>(counts[1], 1));
}

} // namespace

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

SavedOptions boomeramg_options(Mat coarse, bool symmetric_sweeps, SavedOptions users)
{
  // AIR has its own interpolation and order of relaxation, and the settings below are those of classical AMG.
  const std::string stem = "pc_hypre_boomeramg_";
  if (const auto air = users.find(stem + "restriction_type"); air != users.end() && air->second != "0") return users;

  MatInfo info;
  MatNullSpace null_space = nullptr;
  PetscInt rows = 0, block = 1;
  check(MatGetInfo(coarse, MAT_GLOBAL_SUM, &info));
  check(MatGetSize(coarse, &rows, nullptr));
  check(MatGetBlockSize(coarse, &block));
  check(MatGetNullSpace(coarse, &null_space));
  const bool solid = info.nz_used > most_planar_neighbours * static_cast<double>(rows) * static_cast<double>(block);
  // Half the sweeps halve the cost of a cycle there, and a scalar problem takes no more iterations for it.
  const bool one_way = solid && block == 1 && !symmetric_sweeps;
  const bool split = share_between_ranks(coarse) > most_between_ranks;
  const char *both_ways = split ? "l1scaled-SOR/Jacobi" : "symmetric-SOR/Jacobi";
  const char *forward = split ? "l1-Gauss-Seidel" : "SOR/Jacobi";
  const char *backward = split ? "backward-l1-Gauss-Seidel" : "backward-SOR/Jacobi";
  SavedOptions settings{{"coarsen_type", solid ? "HMIS" : "Falgout"},
                        {"interp_type", !solid       ? "classical"
                                        : block == 1 ? "ext+i-mm"
                                                     : "ext+i"},
                        {"p_max", solid ? longest_amg_row : "0"},
                        {"no_cf", solid ? "true" : "false"},
                        {"numfunctions", concat(block)},
                        {"relax_type_down", one_way ? forward : both_ways},
                        {"relax_type_up", one_way ? backward : both_ways},
                        {"strong_threshold", block > 1 ? vector_threshold : scalar_threshold},
                        {"relax_type_coarse", null_space ? "symmetric-SOR/Jacobi" : "Gaussian-elimination"}};
  if (users.contains(stem + "relax_type_all"))
    for (const char *name : {"relax_type_down", "relax_type_up"}) settings.erase(name);
  for (const auto &[name, value] : settings) users.emplace(stem + name, value);
  return users;
}

} // namespace dbpatch
