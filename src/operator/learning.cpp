#include "operator/learning.hpp"

#include "operator/cost.hpp"
#include "operator/fitter.hpp"
#include "operator/relations.hpp"
#include "operator/structure.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// A sketch has this many values more than the sample has blocks, so that it distorts their span only a little.
constexpr std::size_t spare_sketch_values = 32;
/// The test of a block looks at its worst value, and a residual is judged by its mean square. So the residual must be
/// this many times smaller. The same margin lies between the rounding of a sample and the tolerance of its basis.
constexpr PetscReal tolerance_margin = 3;

/// The blocks of a sample in units in which all their values matter alike.
class ScaledSample
{
public:
  /// It keeps the blocks with the fewest blanks.
  explicit ScaledSample(std::span<const Element *const> sample) : space{.units = Square(sample.front()->n)}
  {
    const std::size_t n = space.units.n;
    Sizes sizes;
    Blanks blanks;
    for (std::size_t fewest = SIZE_MAX; const Element *element : sample) {
      const Square block = element->matrix();
      sizes.compute(block);
      find_blanks(block, sizes, blanks);
      const std::size_t count = std::ranges::count(blanks, 1);
      const PetscReal size = std::ranges::max(sizes.rows);
      if (count > fewest || !std::isnormal(size)) continue;
      if (std::exchange(fewest, count) > count) {
        blocks.clear();
        std::ranges::fill(space.units.values, 0);
        space.is_symmetric = true;
      }
      blocks.push_back({element, size});
      space.is_symmetric = space.is_symmetric && sizes.is_symmetric(block, rounding_tolerance);
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j)
          space.units(i, j) += std::max(std::abs(block(i, j)), std::min(sizes.rows[i], sizes.columns[j])) / size;
    }
    for (PetscScalar &unit : space.units.values)
      unit = std::isnormal(std::abs(unit)) ? unit / static_cast<PetscReal>(blocks.size()) : 1.0;
  }

  Square scaled(std::size_t s) const
  {
    Square block = blocks[s].element->matrix();
    for (std::size_t at = 0; at < block.values.size(); ++at)
      block.values[at] /= blocks[s].size * space.units.values[at];
    return block;
  }

  Vectors sketches() const
  {
    const std::size_t n = space.units.n, length = blocks.size() + spare_sketch_values;
    const auto probe = probe_vector(2 * n);
    Vectors all(std::min(length, n * n), blocks.size());
    for (std::size_t s = 0; s < blocks.size(); ++s) {
      const Square block = scaled(s);
      const std::span<PetscScalar> sketch = all[s];
      for (std::size_t i = 0, at = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j, at = at + 1 == sketch.size() ? 0 : at + 1)
          sketch[at] += probe[i] * block(i, j) * probe[n + j];
    }
    return all;
  }

  struct Block {
    const Element *element;
    PetscReal size;
  };
  std::vector<Block> blocks;
  Space space; ///< Without its matrices.
};

/// Each matrix has the mean size that it has in the blocks.
Space space_of(const ScaledSample &sample, const Relations &relations)
{
  Space space = sample.space;
  space.matrices = Vectors(space.units.values.size(), relations.directions.size());
  const PetscReal root = std::sqrt(relations.blocks.size());
  for (std::size_t b = 0; b < relations.blocks.size(); ++b) {
    const Square block = sample.scaled(relations.blocks[b]);
    for (std::size_t r = 0; r < space.matrices.size(); ++r)
      add_multiple(PetscConj(relations.directions[r][b]) / root, block.values, space.matrices[r]);
  }
  return space;
}

bool pays(const ElementBasis &basis, bool is_symmetric)
{
  const std::size_t own_values = is_symmetric ? basis.n * (basis.n + 1) / 2 : basis.n * basis.n;
  return basis.rank > 0 && 2 * basis.rank <= own_values &&
         combined_block_time(basis) <= lone_block_time(basis.n, is_symmetric);
}

/// The least tolerance within which nearly all the blocks fit, or nothing if most do not fit at all.
std::optional<PetscReal> needed_tolerance(Fitter fitter, const ScaledSample &sample, const Relations &relations,
                                          const Sharing &sharing)
{
  const auto share_within = [&](PetscReal tolerance) {
    Sizes sizes;
    const auto count = std::ranges::count_if(relations.blocks, [&](std::size_t s) {
      const Square block = sample.blocks[s].element->matrix();
      sizes.compute(block);
      return fitter.fit(block, sizes, tolerance) != nullptr;
    });
    return static_cast<double>(count) / static_cast<double>(relations.blocks.size());
  };
  constexpr double nearly_all = 0.9, most = 0.5;
  for (PetscReal tolerance = sharing.tolerance; 0 < tolerance && 2 * tolerance < sharing.loosest; tolerance *= 10)
    if (share_within(tolerance / tolerance_margin) >= nearly_all) return tolerance;
  return share_within(sharing.loosest) >= most ? std::optional(sharing.loosest) : std::nullopt;
}

} // namespace

std::shared_ptr<const ElementBasis> learn_basis(std::span<const Element *const> sample, const Sharing &sharing)
{
  const ScaledSample scaled(sample);
  const Vectors sketches = scaled.sketches();
  const PetscReal threshold = sharing.loosest / tolerance_margin * static_cast<PetscReal>(sample.front()->n);
  // Many curved cells have relations among themselves, at a rank that is too high. A part of the sample has too few of
  // them for that.
  for (std::size_t stride = 1; stride * least_sampled_blocks <= scaled.blocks.size(); stride *= 2) {
    std::vector<std::size_t> blocks;
    for (std::size_t s = 0; s < scaled.blocks.size(); s += stride) blocks.push_back(s);
    const Relations relations = related(sketches, std::move(blocks), threshold);
    if (relations.blocks.empty()) continue;
    std::shared_ptr<ElementBasis> taken;
    offer_bases(space_of(scaled, relations), threshold, sharing.max_rank, [&](ElementBasis offered) {
      if (!pays(offered, scaled.space.is_symmetric)) return false;
      auto basis = std::make_shared<ElementBasis>(std::move(offered));
      const std::optional<PetscReal> tolerance = needed_tolerance(Fitter(basis), scaled, relations, sharing);
      if (!tolerance) return false;
      basis->tolerance = *tolerance;
      taken = std::move(basis);
      return true;
    });
    if (taken && std::cmp_less_equal(taken->widest(), sharing.max_rank)) return taken;
  }
  return nullptr;
}

} // namespace dbpatch
