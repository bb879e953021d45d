#include "apply/plan.hpp"

#include <bit>

namespace dbpatch
{
namespace
{

/// A round of colouring has one colour for each bit of a word.
constexpr PetscInt colours_in_round = 64;
/// Each round is a pass over the rows of the patches that are left. A patch that is left after the last gets a colour
/// of its own, and so cannot be batched.
constexpr PetscInt colouring_rounds = 4;

/// The patches of each colour. The matrix couples no two of a colour, so solving them together gives the same result
/// as solving them one after the other. Each patch takes the first colour that is free.
Ragged<PetscInt> colour(const PatchReader &reader, const LocalMatrix &matrix)
{
  const Layout &layout = reader.layout;
  std::vector<PetscInt> colour_of(layout.patches.size(), -1);
  PetscInt count = 0;
  for (PetscInt round = 0; round < colouring_rounds && count == colours_in_round * round; ++round) {
    // The colours of the patches that hold each unknown, and of those whose rows read it.
    std::vector<std::uint64_t> holders(layout.halo.size() + 1), readers(holders.size());
    for (std::size_t k = 0; k < layout.patches.size(); ++k) {
      if (colour_of[k] >= 0) continue;
      std::uint64_t taken = 0;
      for (const PetscInt i : layout.patches[k]) {
        if (reader.taken_out[i]) continue;
        taken |= holders[i] | readers[i];
        if (~taken != 0) matrix.for_columns(i, [&](PetscInt j) { taken |= holders[j]; });
      }
      if (~taken == 0) continue;
      const int free = std::countr_one(taken);
      const std::uint64_t bit = std::uint64_t{1} << static_cast<unsigned>(free);
      colour_of[k] = colours_in_round * round + free;
      count = std::max(count, colour_of[k] + 1);
      for (const PetscInt i : layout.patches[k]) {
        if (reader.taken_out[i]) continue;
        holders[i] |= bit;
        matrix.for_columns(i, [&](PetscInt j) { readers[j] |= bit; });
      }
    }
  }
  for (PetscInt &c : colour_of)
    if (c < 0) c = count++;
  return group_by(colour_of, count);
}

} // namespace

Plan multiplicative_plan(const PatchReader &reader, const Database &database, const Kernel &kernel)
{
  Plan plan;
  plan.scaling = reader.scaling;
  plan.colours = colour(reader, reader.rows());
  std::vector<std::size_t> ends;
  plan.batches = make_batches(reader, database, kernel, plan.colours, ends);
  for (Plan::Stage stage; const std::size_t end : ends) {
    while (stage.batches < end) stage.indices += plan.batches.list[stage.batches++].index_count();
    plan.stages.push_back(stage);
  }
  return plan;
}

} // namespace dbpatch
