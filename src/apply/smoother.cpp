#include "apply/smoother.hpp"

#include "base/log.hpp"

#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// For each local unknown, the number of ranks whose patches hold it.
std::vector<PetscInt> ranks_at(const Layout &layout)
{
  std::vector<PetscInt> ranks(layout.halo.size());
  for (const PetscInt i : layout.patches.data) ranks[i] = 1;
  layout.halo.combine(ranks, MPI_SUM);
  return ranks;
}

/// Collective. Replaces the count of each unknown that has a mark by the mean over all unknowns, rounded up.
void level(const Halo &halo, const std::vector<bool> &marks, std::vector<PetscInt> &counts)
{
  std::array<double, 2> sums{std::accumulate(counts.begin(), counts.begin() + halo.owned, 0.0),
                             static_cast<double>(halo.owned)};
  all_reduce_in_place(halo.comm, std::span<double>(sums), MPI_SUM);
  for (std::size_t i = 0; i < counts.size(); ++i)
    if (marks[i]) counts[i] = static_cast<PetscInt>(std::ceil(sums[0] / sums[1]));
}

} // namespace

Smoother::Smoother(const PatchReader &reader, const Database &database, const ApplySettings &given)
    : settings(given), kernel(given.kernel == PC_DBPATCH_KERNEL_BLAS ? blas_kernel() : simd_kernel())
{
  const Logged logged(Event::plan);
  together(reader.comm(), [&] {
    plan_ =
        (settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE ? additive_plan : multiplicative_plan)(reader, database, kernel);
  });
  finish_plan(reader);
}

void Smoother::finish_plan(const PatchReader &reader)
{
  const Layout &layout = reader.layout;
  const bool is_additive = settings.sweep == PC_DBPATCH_SWEEP_ADDITIVE;
  backend_.reset();

  // The weights of a multiplicative sweep count the ranks at an unknown, and not its patches.
  std::vector<PetscInt> holders = is_additive ? layout.multiplicity() : ranks_at(layout);
  if (!levelled.empty()) level(layout.halo, levelled, holders);
  plan_.left = is_additive ? reader.scaling : std::vector<PetscReal>(holders.size(), 1);
  if (settings.weights == PC_DBPATCH_WEIGHTS_LEFT) plan_.right = plan_.left;
  for (std::size_t i = 0; i < holders.size() && settings.weights != PC_DBPATCH_WEIGHTS_NONE; ++i) {
    const auto count = static_cast<PetscReal>(holders[i]);
    plan_.left[i] /= settings.weights == PC_DBPATCH_WEIGHTS_LEFT ? count : std::sqrt(count);
  }

  const auto count = std::count(reader.taken_out.begin(), reader.taken_out.begin() + layout.halo.owned, 1);
  plan_.taken_out.resize(count);
  plan_.reciprocals.resize(count);
  for (PetscInt i = 0, next = 0; next < count; ++i) {
    if (!reader.taken_out[i]) continue;
    plan_.taken_out[next] = i;
    plan_.reciprocals[next++] = 1.0 / reader.diagonal[i];
  }

  backend_ = is_additive ? additive_backend(plan_, layout.halo, kernel)
                         : multiplicative_backend(plan_, reader, kernel, settings.sweep == PC_DBPATCH_SWEEP_SYMMETRIC);
}

bool Smoother::rescale(const PatchReader &reader)
{
  const std::vector<PetscInt> before = plan_.taken_out;
  finish_plan(reader);
  return !on_any_rank(reader.comm(), plan_.taken_out != before);
}

void Smoother::level_weights(const PatchReader &reader, std::vector<bool> marks)
{
  levelled = std::move(marks);
  levelled.push_back(false); // So that it is not empty on a rank without unknowns.
  finish_plan(reader);
}

void Smoother::apply(Vec x, Vec y, bool transpose)
{
  const VecValues<const PetscScalar> from(x);
  const VecValues<PetscScalar> to(y);
  backend_->run({{from.data()}, {to.data()}, 1, transpose, damping});
}

void Smoother::apply(Mat x, Mat y)
{
  with_columns(x, y, [&](auto from, auto to, std::size_t count) { backend_->run({from, to, count, false, damping}); });
}

} // namespace dbpatch
