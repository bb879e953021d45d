// What most tests need. Everything is collective on world, so use EXPECT and not ASSERT on local values.
#pragma once

#include "base/comm.hpp"
#include "support/harness.hpp"

#include <gtest/gtest.h>
#include <pcdbpatch.h>

#include <algorithm>
#include <functional>
#include <string>

namespace dbpatch::test
{

using models::entry_count;
using models::make_pc;
using models::patch_count;
using models::ScopedOptions;

/// PETSC_COMM_WORLD, except within for_seeds().
inline MPI_Comm world = MPI_COMM_NULL;

/// Runs a property test for count seeds on all ranks. It then runs half as many on the last rank alone, and others on
/// the rest at the same time. PCDBPATCH_SEEDS multiplies the count, and PCDBPATCH_SEED gives one seed for all ranks.
void for_seeds(unsigned count, const std::function<void(unsigned seed)> &test);

/// models::iterations(), which is expected to converge.
PetscInt iterations(PC pc, Vec rhs, const std::string &options = "");

/// Seeded values in [-1, 1] that do not depend on the number of ranks, in a vector that the matrix can multiply.
Handle<Vec> random_vector(Mat matrix, unsigned seed = 1);

/// All the values, on every rank.
std::vector<PetscScalar> gather(Vec vector);
/// All the values in rows, zeros included, on every rank.
std::vector<PetscScalar> gather(Mat matrix);
/// Every rank's lists, on every rank.
Ragged<PetscInt> gather(const Ragged<PetscInt> &lists);

/// This rank's part.
std::vector<PetscInt> indices_of(IS is);
/// The entry of each patch, over all ranks.
std::vector<PetscInt> assignment_of(PC pc);
/// What PCView() prints.
std::string view_of(PC pc);

/// max |a - b| / max |b|. NaN if either holds one.
PetscReal difference(const std::vector<PetscScalar> &a, const std::vector<PetscScalar> &b);

/// The message with which a call fails on this rank, or "" if it succeeds.
std::string error_of(const std::function<PetscErrorCode()> &call);

/// The same for PCSetUp(), with numerical failures as errors.
std::string setup_error(PC pc);

/// What the ranks have written to their files, on every rank.
std::string text_of(FILE *file);

/// What a function writes to an ASCII viewer, on every rank.
std::string output_of(const std::function<PetscErrorCode(PetscViewer)> &write);

/// The calls of operator new so far.
std::size_t allocation_count();
/// The most bytes from operator new that the work holds at any time.
std::size_t peak_bytes_of(const std::function<void()> &work);
/// Makes one call of operator new on this rank fail: the first of at least that size, after it has passed over some.
/// A size of 0 ends that, and returns whether the call has failed.
bool fail_an_allocation(std::size_t least_size, std::size_t passed = 0);

/// For EXPECT_TRUE: whether the text holds every one of the words.
testing::AssertionResult mentions(const std::string &text, std::initializer_list<std::string> words);

} // namespace dbpatch::test
