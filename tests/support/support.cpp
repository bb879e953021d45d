#include "support/support.hpp"

#include <algorithm>
#include <cstdio>
#include <numeric>
#include <random>

namespace dbpatch::test
{

void for_seeds(unsigned count, const std::function<void(unsigned)> &test)
{
  if (const char *seed = std::getenv("PCDBPATCH_SEED")) return test(std::stoul(seed));
  if (const char *factor = std::getenv("PCDBPATCH_SEEDS")) count *= std::stoul(factor);
  for (unsigned seed = 0; seed < count; ++seed) test(seed);
  const int rank = rank_of(world), is_last = rank == size_of(world) - 1 ? 1 : 0;
  if (size_of(world) == 1) return;
  MPI_Comm part = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split(world, is_last, -rank, &part));
  const Finally restore([&, whole = std::exchange(world, part)] {
    world = whole;
    return MPI_Comm_free(&part);
  });
  for (unsigned seed = count + is_last; seed < 2 * count; seed += 2) test(seed);
}

PetscInt iterations(PC pc, Vec rhs, const std::string &options)
{
  const PetscInt count = models::iterations(pc, rhs, "-ksp_max_it 1000 " + options);
  EXPECT_GE(count, 0) << "The solve did not converge";
  return count;
}

Handle<Vec> random_vector(Mat matrix, unsigned seed)
{
  Handle<Vec> vector;
  PetscInt first = 0;
  check(MatCreateVecs(matrix, vector.out(), nullptr));
  check(VecGetOwnershipRange(vector, &first, nullptr));
  std::mt19937_64 random(seed);
  random.discard(2 * static_cast<std::size_t>(first));
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (PetscScalar &value : VecValues<PetscScalar>(vector)) {
    value = uniform(random);
    [[maybe_unused]] const double imaginary = uniform(random);
#if defined(PETSC_USE_COMPLEX)
    value += imaginary * PETSC_i;
#endif
  }
  return vector;
}

std::vector<PetscScalar> gather(Vec vector)
{
  const VecValues<const PetscScalar> values(vector);
  return all_gather(comm_of(vector), std::vector<PetscScalar>(values.begin(), values.end()));
}

std::vector<PetscScalar> gather(Mat matrix)
{
  PetscInt first = 0, end = 0, width = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  check(MatGetSize(matrix, nullptr, &width));
  std::vector<PetscInt> columns(width);
  std::iota(columns.begin(), columns.end(), 0);
  std::vector<PetscScalar> mine(static_cast<std::size_t>(end - first) * width);
  for (PetscInt row = first; row < end && width > 0; ++row)
    check(MatGetValues(matrix, 1, &row, width, columns.data(), &mine[static_cast<std::size_t>(row - first) * width]));
  return all_gather(comm_of(matrix), mine);
}

Ragged<PetscInt> gather(const Ragged<PetscInt> &lists)
{
  std::vector<std::size_t> sizes;
  for (std::size_t k = 0; k < lists.size(); ++k) sizes.push_back(lists[k].size());
  Ragged<PetscInt> all{all_gather(world, lists.data)};
  for (const std::size_t size : all_gather(world, sizes)) all.offsets.push_back(all.offsets.back() + size);
  return all;
}

std::vector<PetscInt> indices_of(IS is)
{
  PetscInt count = 0;
  const PetscInt *values = nullptr;
  check(ISGetLocalSize(is, &count));
  check(ISGetIndices(is, &values));
  std::vector<PetscInt> copy(values, values + count);
  check(ISRestoreIndices(is, &values));
  return copy;
}

std::vector<PetscInt> assignment_of(PC pc)
{
  Handle<IS> phi;
  check(PCDBPatchGetAssignment(pc, phi.out()));
  return all_gather(comm_of(pc), indices_of(phi));
}

std::string view_of(PC pc)
{
  return output_of([&](PetscViewer viewer) { return PCView(pc, viewer); });
}

PetscReal difference(const std::vector<PetscScalar> &a, const std::vector<PetscScalar> &b)
{
  if (a.size() != b.size()) return PETSC_INFINITY;
  PetscReal gap = 0, size = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    const PetscReal here = PetscAbsScalar(a[i] - b[i]);
    if (PetscIsNanReal(here)) return here;
    gap = std::max(gap, here);
    size = std::max(size, PetscAbsScalar(b[i]));
  }
  return gap == 0 ? 0 : gap / size;
}

std::string error_of(const std::function<PetscErrorCode()> &call)
{
  std::string message;
  const auto record = [](MPI_Comm, int, const char *, const char *, PetscErrorCode code, PetscErrorType type,
                         const char *text, void *context) {
    if (type == PETSC_ERROR_INITIAL) *static_cast<std::string *>(context) += text ? text : "";
    return code;
  };
  check(PetscPushErrorHandler(record, &message));
  const PetscErrorCode code = guarded([&] { check(call()); });
  check(PetscPopErrorHandler());
  return code == PETSC_SUCCESS ? "" : concat("error ", static_cast<int>(code), ": ", message);
}

std::string setup_error(PC pc)
{
  check(PCSetErrorIfFailure(pc, PETSC_TRUE));
  return error_of([&] { return PCSetUp(pc); });
}

std::string text_of(FILE *file)
{
  std::rewind(file);
  std::vector<char> text;
  for (int c = std::fgetc(file); c != EOF; c = std::fgetc(file)) text.push_back(static_cast<char>(c));
  text = all_gather(world, text);
  return {text.begin(), text.end()};
}

std::string output_of(const std::function<PetscErrorCode(PetscViewer)> &write)
{
  FILE *file = std::tmpfile();
  const Finally close([&] { return std::fclose(file); });
  {
    Handle<PetscViewer> viewer;
    check(PetscViewerASCIIOpenWithFILE(world, file, viewer.out()));
    check(write(viewer));
    check(PetscViewerFlush(viewer));
  }
  return text_of(file);
}

testing::AssertionResult mentions(const std::string &text, std::initializer_list<std::string> words)
{
  for (const std::string &word : words)
    if (text.find(word) == std::string::npos)
      return testing::AssertionFailure() << '"' << word << "\" is not in \"" << text << '"';
  return testing::AssertionSuccess();
}

} // namespace dbpatch::test
