#include "operator/relations.hpp"

namespace dbpatch
{

Relations related(const Vectors &sketches, std::vector<std::size_t> blocks, PetscReal threshold)
{
  for (;;) {
    Vectors chosen(sketches.length);
    for (const std::size_t s : blocks) chosen.push_back(sketches[s]);
    // With a higher rank, too few blocks would confirm the relations.
    const std::size_t most = 3 * blocks.size() / 4;
    const GramSchmidt steps(std::move(chosen), threshold, most + 1);
    if (steps.rank() == 0 || steps.rank() > most) return {};
    Vectors directions = GramSchmidt(steps.coefficients, 0).basis;
    // A block that needs a direction to itself has all the weight in it.
    constexpr PetscReal whole_weight = 0.999;
    std::vector<std::size_t> others;
    for (std::size_t b = 0; b < blocks.size(); ++b) {
      PetscReal weight = 0;
      for (std::size_t r = 0; r < directions.size(); ++r) weight += abs_squared(directions[r][b]);
      if (weight < whole_weight) others.push_back(blocks[b]);
    }
    if (others.size() == blocks.size()) return {std::move(blocks), std::move(directions)};
    blocks = std::move(others);
  }
}

} // namespace dbpatch
