// What the C++ tests and the benchmark share: the model Poisson problem of the tutorials in a form that owns its
// objects, and solvers from option strings. A failure is thrown. The functions on PETSc objects are collective.
#pragma once

#include "base/handle.hpp"
#include "base/ragged.hpp"
#include "models/poisson.hpp"

#include <pcdbpatch.h>

#include <string>
#include <vector>

namespace models
{

using dbpatch::Handle;
using dbpatch::Ragged;

/// The members of a Poisson, with this rank's cells as the patches.
struct Problem {
  Handle<Mat> matrix, interpolation;
  Handle<Vec> rhs, exact;
  Ragged<PetscInt> patches;
  std::vector<PetscReal> coordinates;
};

Problem poisson(MPI_Comm comm, const PoissonSettings &settings);

void set_patches(PC pc, const Ragged<PetscInt> &patches);

/// The options that turn off what the library adds to the paper's method.
inline const std::string paper_settings =
    " -pc_dbpatch_scale 0 -pc_dbpatch_align 0 -pc_dbpatch_weights left -pc_dbpatch_match first ";
inline const std::string direct_coarse_solve = " -dbcoarse_pc_type redundant ";

/// Stands in for PETSc's options database for the length of a scope.
class ScopedOptions
{
public:
  explicit ScopedOptions(const std::string &text);
  ScopedOptions(const ScopedOptions &) = delete;
  ScopedOptions &operator=(const ScopedOptions &) = delete;
  ~ScopedOptions();

private:
  PetscOptions options_ = nullptr;
};

/// A dbpatch, unless the options name another type, that is configured but not yet set up.
Handle<PC> make_pc(Mat matrix, const std::string &options = "");

/// The iterations from a zero guess to 1e-8, by default of right-preconditioned GMRES(20), or -1 if it does not get
/// there. The options are in force while the PC is set up.
PetscInt iterations(PC pc, Vec rhs, const std::string &options = "");

PetscInt patch_count(PC pc);
PetscInt entry_count(PC pc);

} // namespace models
