// What most tests need. Everything is collective on PETSC_COMM_WORLD, so use EXPECT and not ASSERT on local values.
#pragma once

#include "base/comm.hpp"
#include "models/poisson.hpp"

#include <gtest/gtest.h>
#include <pcdbpatch.h>

#include <functional>
#include <string>

namespace dbpatch::test
{

/// Puts an option string in PETSc's database for the length of a scope.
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

/// Solves from a zero guess to 1e-8, by default with right-preconditioned GMRES(20). Expects convergence.
PetscInt iterations(PC pc, Vec rhs, const std::string &ksp_options = "");

PetscInt patch_count(PC pc);
PetscInt entry_count(PC pc);

/// Seeded values in [-1, 1] that do not depend on the number of ranks, in a vector that the matrix can multiply.
Handle<Vec> random_vector(Mat matrix, unsigned seed = 1);

/// All the values, on every rank.
std::vector<PetscScalar> gather(Vec vector);
/// All the values in rows, zeros included, on every rank.
std::vector<PetscScalar> gather(Mat matrix);
/// Every rank's lists, on every rank.
Ragged<PetscInt> gather(const Ragged<PetscInt> &lists);

/// max |a - b| / max |b|. NaN if either holds one.
PetscReal difference(const std::vector<PetscScalar> &a, const std::vector<PetscScalar> &b);

/// The message with which a call fails on this rank, or "" if it succeeds.
std::string error_of(const std::function<PetscErrorCode()> &call);

/// What a function writes to an ASCII viewer, on every rank.
std::string output_of(const std::function<PetscErrorCode(PetscViewer)> &write);

/// For EXPECT_TRUE: whether the text holds every one of the words.
testing::AssertionResult mentions(const std::string &text, std::initializer_list<std::string> words);

} // namespace dbpatch::test
