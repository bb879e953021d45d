// What the user set is kept. make_pc() deletes its options as soon as they are read, as DOLFINx does.
#include "base/saved_options.hpp"
#include "support/simplices.hpp"

#include <filesystem>
#include <fstream>
#include <unistd.h>

namespace dbpatch::test
{

namespace
{

KSP coarse_solver_of(PC pc)
{
  KSP ksp = nullptr;
  check(PCDBCoarseGetKSP(pc, &ksp));
  return ksp;
}

PC inner_pc_of(PC pc)
{
  PC inner = nullptr;
  check(KSPGetPC(coarse_solver_of(pc), &inner));
  return inner;
}

/// A file that is removed at the end of the scope, with the same name on every rank.
struct ScratchFile {
  ScratchFile() = default;
  ScratchFile(const ScratchFile &) = delete;
  ScratchFile &operator=(const ScratchFile &) = delete;
  ~ScratchFile() { (void)std::remove(path.c_str()); }

  /// Collective. Empty if there is no such file.
  std::string text() const
  {
    check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
    std::string all = concat(std::ifstream(path).rdbuf());
    check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
    return all;
  }

  std::string path = std::filesystem::temp_directory_path() /
                     concat("pcdbpatch-", all_reduce<int>(PETSC_COMM_WORLD, getpid(), MPI_MAX), ".txt");
};

} // namespace

TEST(SavedOptions, KeepValuesAndLeaveNoTrace)
{
  Handle<PC> pc;
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetOptionsPrefix(pc, "Mine_"));
  const ScopedOptions scope("-mine_Shift -1e-3 -other_a 2 -mine_flag -mine_text \"two words\"");
  const SavedOptions saved = save_options(object(pc));
  EXPECT_EQ(saved, (SavedOptions{{"shift", "-1e-3"}, {"flag", ""}, {"text", "two words"}}));
  PetscInt unused = 0;
  check(PetscOptionsAllUsed(nullptr, &unused));
  EXPECT_EQ(unused, 4);

  const ScopedOptions later("-mine_shift 5");
  {
    const RestoredOptions restored(object(pc), saved);
    EXPECT_EQ(save_options(object(pc)), (SavedOptions{{"shift", "5"}, {"flag", ""}, {"text", "two words"}}));
  }
  EXPECT_EQ(save_options(object(pc)), (SavedOptions{{"shift", "5"}}));
}

TEST(UserSettings, OptionsOfSolversWithinTheCoarseOneOutliveTheirDatabase)
{
  const auto problem = poisson({.cells = 16});
  const Handle<PC> pc =
      make_pc(problem.matrix, "-pc_type dbcombo -dbcoarse_pc_type gamg "
                              "-dbcoarse_mg_levels_ksp_type richardson -dbcoarse_mg_levels_pc_type sor");
  check(PCSetUp(pc));
  EXPECT_TRUE(mentions(view_of(pc), {"coarse solver: GAMG, as the user chose", "type: richardson", "type: sor"}));
}

TEST(UserSettings, AViewOptionOutlivesItsDatabase)
{
  const auto problem = poisson({.cells = 4});
  for (const char *type : {"dbpatch", "dbcombo"}) {
    const ScratchFile file;
    check(PCSetUp(make_pc(problem.matrix, concat("-pc_type ", type, " -pc_dbpatch_view_histogram :", file.path))));
    EXPECT_TRUE(mentions(file.text(), {"entry,patches"})) << type;
  }
}

#if defined(PETSC_HAVE_HYPRE)
TEST(UserSettings, TheUsersOptionsOfBoomerAMGBeatTheTuning)
{
  const auto problem = poisson({.dim = 3, .cells = 6});
  const std::string options =
      " -dbcoarse_pc_hypre_boomeramg_coarsen_type PMIS -dbcoarse_pc_hypre_boomeramg_no_CF false "
      "-dbcoarse_pc_hypre_boomeramg_relax_type_all l1scaled-Jacobi";
  const Handle<PC> by_pc = make_pc(problem.matrix, "-pc_type dbcombo" + options),
                   by_ksp = make_pc(problem.matrix, "-pc_type dbcombo"),
                   by_setup = make_pc(problem.matrix, "-pc_type dbcombo");
  {
    const ScopedOptions scope(options);
    check(KSPSetFromOptions(coarse_solver_of(by_ksp)));
    check(PCSetUp(by_setup));
  }
  for (int setup = 0; setup < 2; ++setup, check(MatScale(problem.matrix, 2)))
    for (PC pc : {by_pc.get(), by_ksp.get(), by_setup.get()}) {
      check(PCSetUp(pc));
      std::string view = view_of(pc);
      std::erase(view, ' ');
      EXPECT_TRUE(mentions(view, {"CoarsentypePMIS", "UsingCF-relaxation", "Relaxdownl1scaled-Jacobi", "typeext+i"}));
    }
}

TEST(UserSettings, BoomerAMGsAIRServesConvection)
{
  const Simplices mesh(2, 24, 2);
  const char *set = " -dbcoarse_pc_hypre_boomeramg_";
  for (const std::string &air : {concat(set, "restriction_type 1", set, "prerelax C", set, "postrelax F"),
                                 concat(set, "restriction_type 2", set, "grid_sweeps_down 0", set, "grid_sweeps_up 3",
                                        set, "postrelax F,F,C")}) {
    const Handle<Mat> matrix = mesh.assemble({.convection = 20, .fixed = on_boundary});
    const Handle<PC> pc = make_pc(matrix, "-pc_type dbcombo" + air);
    for (int setup = 0; setup < 2; ++setup, check(MatScale(matrix, 2)))
      EXPECT_TRUE(is_solved(solve_for(pc, random_vector(matrix)), 30)) << air;
    EXPECT_TRUE(mentions(view_of(pc), {"BoomerAMG, as the user chose", "approximate ideal restriction"}));
  }
}
#endif

#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_HAVE_HYPRE_MIXEDINT) // Such a hypre has no ParaSails.
TEST(UserSettings, AnotherOfHypresTypesCanBeSetAfterTheOptions)
{
  const auto problem = poisson({.cells = 8});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo");
  check(PCHYPRESetType(inner_pc_of(pc), "parasails"));
  EXPECT_LT(iterations(pc, problem.rhs), 40);
  EXPECT_TRUE(mentions(view_of(pc), {"ParaSails"}));
}
#endif

TEST(UserSettings, WhatIsSetOnTheCoarseSolverSurvivesTheFirstSetup)
{
  const auto problem = poisson({.cells = 6});
  const Handle<PC> pc = make_pc(problem.matrix, "-pc_type dbcombo -dbcoarse_ksp_type gmres -dbcoarse_ksp_max_it 9");
  check(PCDBCoarseSetInterpolation(pc, problem.interpolation));
  KSP ksp = coarse_solver_of(pc);
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, 1e-3, PETSC_DEFAULT, PETSC_DEFAULT, 4));

  // PCReset() would drop these blocks, and one would take their place on each rank.
  PetscInt first = 0, end = 0, blocks = 0, iterations = 0;
  check(MatGetOwnershipRangeColumn(problem.interpolation, &first, &end));
  const PetscInt half = (end - first) / 2;
  std::array<Handle<IS>, 2> halves;
  check(ISCreateStride(PETSC_COMM_SELF, half, first, 1, halves[0].out()));
  check(ISCreateStride(PETSC_COMM_SELF, end - first - half, first + half, 1, halves[1].out()));
  std::array<IS, 2> given{halves[0], halves[1]};
  check(PCSetType(inner_pc_of(pc), PCASM));
  check(PCASMSetLocalSubdomains(inner_pc_of(pc), 2, given.data(), nullptr));

  const ScopedOptions still_there("-dbcoarse_ksp_type gmres -dbcoarse_ksp_max_it 9");
  check(PCSetUp(pc));
  check(KSPGetTolerances(ksp, nullptr, nullptr, nullptr, &iterations));
  EXPECT_TRUE(has_type(ksp, KSPCG));
  EXPECT_EQ(iterations, 4);
  IS *kept = nullptr;
  check(PCASMGetLocalSubdomains(inner_pc_of(pc), &blocks, nullptr, &kept));
  ASSERT_EQ(blocks, 2);
  EXPECT_EQ(indices_of(kept[1]), indices_of(halves[1]));
}

TEST(UserSettings, AGAMGThatWasSetByCallsKeepsItsSettingsOnAnotherMesh)
{
  const auto small = poisson({.cells = 16}), large = poisson({.cells = 20});
  const Handle<PC> pc = make_pc(small.matrix, "-pc_type dbcombo");
  check(PCSetType(inner_pc_of(pc), PCGAMG));
  check(PCGAMGSetNlevels(inner_pc_of(pc), 2));
  for (const models::Problem *problem : {&small, &large}) {
    PetscInt levels = 0;
    check(PCReset(pc));
    check(PCSetOperators(pc, problem->matrix, problem->matrix));
    EXPECT_LT(iterations(pc, problem->rhs), 25);
    check(PCMGGetLevels(inner_pc_of(pc), &levels));
    EXPECT_EQ(levels, 2);
  }
}

#if defined(PCDBPATCH_HAVE_SLEPC)
TEST(UserSettings, TheEigensolverIgnoresTheHostsOptions)
{
  const auto problem = poisson({.cells = 4});
  const ScratchFile file;
  for (const std::string prefix : {"", "dbpatch_"}) {
    const ScopedOptions scope(concat('-', prefix, "eps_view :", file.path));
    check(PCDBPatchComputeSpectrum(make_pc(problem.matrix), PETSC_TRUE, nullptr, nullptr, nullptr));
    EXPECT_EQ(file.text().empty(), prefix.empty());
  }
}
#endif

} // namespace dbpatch::test
