#include "operator/dictionary.hpp"

#include "apply/kernel.hpp"
#include "dense/copies.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// The most variants that one block is compared with, and the most element matrices that it is aligned with. They keep
/// the time linear where many blocks are nearly equal, at the price of a copy that may be missed.
constexpr std::size_t most_variants = 8, most_aligned = 2;
/// The element matrices that are kept ready for comparison are all dropped when they exceed both of these bounds.
/// Larger ones would take memory, and smaller ones would prepare the same matrices more often.
constexpr std::size_t most_prepared_bytes = 16'000'000, few_prepared = 32;
/// A bucket of keys is this many tolerances wide, and no narrower than rounding allows. A narrower one would part
/// copies, and a wider one would fill with blocks that are none.
constexpr PetscReal bucket_in_tolerances = 10, narrowest_bucket = 1e-12;

/// The two keys of a block. Both lie between 0 and 1, and differ by about the tolerance at most between copies. They
/// are not finite if a value is not.
struct Keys {
  Keys(SquareView a, const Sizes &sizes)
  {
    PetscReal size = std::ranges::max(sizes.rows);
    for (std::size_t i = 0; i < a.n && std::ranges::max(sizes.rows) == 0; ++i) size = std::max(size, std::abs(a(i, i)));
    size = std::max(size, least_normal);
    const auto probe = probe_vector(a.n);
    const Couplings sums(a, 1 / size);
    const auto n = static_cast<PetscReal>(a.n);
    in_order = std::abs(sums.probed) / n;
    in_any_order = sums.moduli / n;
    for (std::size_t i = 0; i < a.n; ++i) {
      const PetscReal own = std::abs(a(i, i)) / 2, share = own / (own + size / 2); // A penalty counts as 1.
      in_order += std::abs(probe[i]) * share;
      in_any_order += share;
    }
    in_order /= 2 * n;
    in_any_order /= 2 * n;
  }

  PetscReal in_order, in_any_order;
};

/// Alignment compares signs, so both matrices are first turned to have a positive trace.
Square turned(SquareView a)
{
  PetscScalar trace = 0;
  for (std::size_t i = 0; i < a.n; ++i) trace += a(i, i);
  Square result(a);
  const PetscScalar turn = std::isnormal(std::abs(trace)) ? std::abs(trace) / trace : 1.0;
  for (PetscScalar &value : result.values) value *= turn;
  return result;
}

} // namespace

std::vector<PetscInt> in_order(std::span<const PetscInt> indices, Order order)
{
  std::vector<PetscInt> ordered(indices.begin(), indices.end());
  for (std::size_t i = 0; i < order.size(); ++i) ordered[i] = indices[order[i]];
  return ordered;
}

void Dictionary::NearIndex::insert(PetscReal key, std::uint32_t value)
{
  buckets_.emplace(std::llround(key / width), value);
}

std::vector<std::uint32_t> Dictionary::NearIndex::near(PetscReal key, std::size_t most) const
{
  std::vector<std::uint32_t> values;
  const std::int64_t own = std::llround(key / width);
  for (const std::int64_t bucket : {own, own + (key / width < static_cast<PetscReal>(own) ? -1 : 1)})
    for (auto at = buckets_.find(bucket); at != buckets_.end() && at->first == bucket && values.size() < most; ++at)
      values.push_back(at->second);
  return values;
}

Dictionary::Prepared &Dictionary::prepared(std::uint32_t element)
{
  if (const auto known = prepared_.find(element); known != prepared_.end()) return known->second;
  if (prepared_bytes_ > most_prepared_bytes && prepared_.size() > few_prepared) {
    prepared_.clear();
    prepared_bytes_ = 0;
  }
  Prepared &made = prepared_.emplace(element, Prepared{Likeness(elements[element]->matrix()), {}}).first->second;
  prepared_bytes_ += SquareView(made.likeness.model).values().size_bytes();
  return made;
}

std::optional<Dictionary::Found> Dictionary::try_variant(std::size_t variant, SquareView block, PetscReal tolerance)
{
  const auto &[element, order] = variants_[variant];
  if (!elements[element] || elements[element]->n != block.n) return std::nullopt;
  const Likeness &likeness = prepared(element).likeness;
  const std::optional<PetscScalar> factor = likeness.factor(block, order, tolerance);
  if (!factor) return std::nullopt;
  if (elements[element]->storage.triangle) elements[element] = std::make_shared<Element>(likeness.model, false);
  last_ = variant;
  return Found{element, *factor, order};
}

std::optional<Dictionary::Found> Dictionary::try_alignment(std::uint32_t element, const Shape &shape, SquareView block,
                                                           PetscReal tolerance)
{
  Prepared &known = prepared(element);
  if (!known.target) known.target.emplace(turned(known.likeness.model));
  variants_.push_back({element, known.target.value().align(shape)});
  std::optional<Found> found = try_variant(variants_.size() - 1, block, tolerance);
  if (!found) variants_.pop_back();
  alignment_credit_ += found ? success_credit : -1;
  return found;
}

std::optional<Dictionary::Found> Dictionary::find_or_add(SquareView block, PetscReal tolerance)
{
  if (const std::optional<std::size_t> last = std::exchange(last_, std::nullopt))
    if (auto found = try_variant(*last, block, tolerance)) return found;

  sizes_.compute(block);
  const Keys keys(block, sizes_);
  if (!std::isfinite(keys.in_order + keys.in_any_order)) return std::nullopt;
  if (variants_.empty())
    variants_by_key_.width = elements_by_key_.width = std::max(bucket_in_tolerances * tolerance, narrowest_bucket);
  for (const std::uint32_t variant : variants_by_key_.near(keys.in_order, most_variants))
    if (auto found = try_variant(variant, block, tolerance)) return found;

  // Either way, the block now makes a variant.
  variants_by_key_.insert(keys.in_order, static_cast<std::uint32_t>(variants_.size()));
  std::optional<Shape> shape;
  alignment_credit_ += variant_credit;
  for (const std::uint32_t element : elements_by_key_.near(keys.in_any_order, most_aligned)) {
    if (alignment_credit_ <= 0 || !elements[element] || elements[element]->n != block.n) continue;
    if (auto found = try_alignment(element, shape ? *shape : shape.emplace(turned(block)), block, tolerance))
      return found;
  }

  static const bool takes_triangles = simd_kernel().tuned;
  const auto element = static_cast<std::uint32_t>(elements.size());
  const bool as_triangle = takes_triangles && sizes_.is_symmetric(block, std::min(tolerance, rounding_tolerance));
  elements.push_back(std::make_shared<Element>(block, as_triangle));
  variants_.push_back({element, {}});
  elements_by_key_.insert(keys.in_any_order, element);
  return Found{element, 1, {}};
}

} // namespace dbpatch
