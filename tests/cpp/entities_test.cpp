// The entities that a list of cells shows, against their definition.
#include "base/hash.hpp"
#include "mesh/entities.hpp"
#include "support/cell_grid.hpp"

namespace dbpatch::test
{

TEST(Entities, OneIsAboveAnotherIfItIsInAllItsCellsAndInMore)
{
  // Each cell takes half the unknowns at random, and so has far more entities than any element.
  constexpr PetscInt size = 300, count = 9;
  const auto cells_of = [](PetscInt i) { return static_cast<unsigned>(mix(0, i) % ((1U << count) - 1)) + 1; };
  Patches cells;
  for (int k = rank_of(world); k < count; k += size_of(world), cells.dofs.close())
    for (PetscInt i = 0; i < size; ++i)
      if ((cells_of(i) >> k & 1U) != 0) cells.dofs.data.push_back(i);
  const Handle<Mat> matrix = empty_matrix(MATAIJ, size, size);
  const Entities entities(matrix, Layout(matrix, cells));
  EXPECT_GT(entities.in_cell[0].size(), 64U);
  for (PetscInt i = 0; i < entities.halo.owned; ++i)
    for (PetscInt j = 0; j < entities.halo.size(); ++j) {
      const unsigned own = cells_of(entities.halo.global(i)), other = cells_of(entities.halo.global(j));
      ASSERT_EQ(entities.of[i] == entities.of[j], own == other);
      ASSERT_EQ(std::ranges::count(entities.above[entities.of[i]], entities.of[j]),
                own != other && (own & other) == own ? 1 : 0);
    }
}

} // namespace dbpatch::test
