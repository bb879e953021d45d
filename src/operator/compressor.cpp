#include "operator/compressor.hpp"

#include "operator/learning.hpp"

namespace dbpatch
{
namespace
{

/// A sample has this many blocks for each matrix that a basis may have, and at least the second number. That confirms
/// the 45 dimensions of elasticity. It is cut to the third number of bytes.
constexpr std::size_t sampled_for_a_matrix = 4, usual_sample = 128, most_sampled_bytes = 16'000'000;
/// The longest wait between two attempts, in samples. A longer one holds more blocks before a basis is found for them,
/// and a shorter one takes more time where there is none.
constexpr std::size_t longest_wait = 32;
/// A novel block costs a credit of 1. A multiple earns the first amount, so multiples go first where an element matrix
/// has about 16 of them, and fills a few SIMD vectors. Every block earns the second, so that their search never stops
/// for good.
constexpr double multiple_credit = 1.0 / 16, block_credit = 0.01;
/// The most bases that a block is tried against. A mesh with more kinds of cells of one size learns some twice.
constexpr std::size_t most_fitters = 4;

} // namespace

void Compressor::give(Kind &kind, std::shared_ptr<const ElementBasis> basis)
{
  if (std::ranges::count(kind.fitters, basis, &Fitter::basis) > 0) return;
  if (kind.fitters.size() == most_fitters) kind.fitters.pop_back();
  kind.fitters.emplace(kind.fitters.begin(), std::move(basis));
  ++kind.given;
}

void Compressor::offer(std::span<const std::shared_ptr<const ElementBasis>> bases)
{
  for (std::size_t b = bases.size(); b-- > 0;) give(kinds_[bases[b]->n], bases[b]);
}

const std::shared_ptr<const Element> *Compressor::fit(Kind &kind, SquareView block)
{
  if (!kind.fitters.empty()) sizes_.compute(block);
  for (auto fitter = kind.fitters.begin(); fitter != kind.fitters.end(); ++fitter) {
    if (std::cmp_greater(fitter->basis->widest(), sharing_.max_rank)) continue;
    const auto *element =
        fitter->fit(block, sizes_, std::clamp(fitter->basis->tolerance, sharing_.tolerance, sharing_.loosest));
    if (!element) continue;
    std::rotate(kind.fitters.begin(), fitter, fitter + 1);
    return element;
  }
  return nullptr;
}

std::uint32_t Compressor::name_of(const std::shared_ptr<const Element> &element)
{
  const auto [at, is_new] = names_.try_emplace(element.get(), dictionary.elements.size());
  if (is_new) dictionary.elements.push_back(element);
  return at->second;
}

void Compressor::add_multiple(std::span<const PetscInt> rows, std::span<const PetscInt> columns,
                              const Dictionary::Found &found)
{
  is_copied_.resize(dictionary.elements.size());
  is_copied_[found.element] = true;
  if (found.order.empty()) blocks_.push_back(rows, columns, found.element, {&found.factor, 1});
  else
    blocks_.push_back(in_order(rows, found.order), in_order(columns, found.order), found.element, {&found.factor, 1});
}

void Compressor::add_combination(std::span<const PetscInt> rows, std::span<const PetscInt> columns,
                                 const std::shared_ptr<const Element> &element, std::span<const PetscScalar> weights)
{
  blocks_.push_back(rows, columns, name_of(element), weights);
}

bool Compressor::add(std::span<const PetscInt> rows, std::span<const PetscInt> columns, SquareView block,
                     const Sharing &sharing)
{
  if (sharing != sharing_) settle();
  sharing_ = sharing;
  Kind &kind = kinds_[block.n];
  if (kind.sample == 0) {
    kind.wait = kind.sample =
        std::clamp(most_sampled_bytes / block.values().size_bytes(), least_sampled_blocks,
                   std::max(usual_sample, sampled_for_a_matrix * static_cast<std::size_t>(sharing.max_rank)));
    // With a basis at hand there is no sample to gather.
    kind.credit = static_cast<double>(kind.fitters.empty() ? kind.sample : least_sampled_blocks);
  }
  kind.credit += block_credit;
  const bool fits_first = kind.credit <= 0;
  if (const auto *element = fits_first ? fit(kind, block) : nullptr) {
    add_combination(rows, columns, *element, kind.fitters.front().weights);
    return true;
  }

  const std::size_t known = dictionary.elements.size();
  const std::optional<Dictionary::Found> found = dictionary.find_or_add(block, sharing.tolerance);
  if (!found) return false;
  add_multiple(rows, columns, *found);
  const bool is_novel = found->element >= known;
  kind.credit = std::clamp(kind.credit + (is_novel ? -1 : multiple_credit), -1.0, static_cast<double>(kind.sample));
  if (!is_novel || sharing.max_rank == 0) return true;
  is_copied_[found->element] = false;
  Novel &novel = kind.novel.emplace_back(Novel{size() - 1, fits_first ? kind.given : 0, 0});
  for (std::size_t i = 0; i < block.n; ++i) novel.zeros += block(i, i) == 0.0 ? 1 : 0;
  if (++kind.unseen >= kind.wait && kind.credit <= 0) learn(kind);
  return true;
}

void Compressor::combine(Kind &kind)
{
  std::size_t kept = 0;
  for (std::size_t t = 0, first_unseen = kind.novel.size() - kind.unseen; t < kind.novel.size(); ++t) {
    const auto [k, tried, zeros] = kind.novel[t];
    const std::uint32_t own = blocks_.element_of[k];
    const auto *element = tried < kind.given ? fit(kind, dictionary.elements[own]->matrix()) : nullptr;
    if (!element) kind.novel[kept++] = {k, kind.given, zeros};
    else if (t >= first_unseen) --kind.unseen;
    // The copies of a block have used up their tolerance.
    if (!element || is_copied_[own]) continue;
    blocks_.set_values(k, name_of(*element), kind.fitters.front().weights);
    dictionary.elements[own] = nullptr;
  }
  kind.novel.resize(kept);
}

void Compressor::learn(Kind &kind)
{
  combine(kind);
  if (kind.unseen < least_sampled_blocks) return;
  // Blocks with Dirichlet rows would give a basis that serves no others, and a code may add many of them first.
  const std::size_t fewest = std::ranges::min(kind.novel, {}, &Novel::zeros).zeros;
  std::vector<const Element *> sample;
  for (std::size_t t = kind.novel.size(); t-- > 0 && sample.size() < kind.sample;)
    if (kind.novel[t].zeros == fewest)
      sample.push_back(dictionary.elements[blocks_.element_of[kind.novel[t].block]].get());
  kind.unseen = 0;
  if (sample.size() < least_sampled_blocks) return;
  kind.wait = std::min(2 * kind.wait, longest_wait * kind.sample);
  if (std::shared_ptr<const ElementBasis> basis = learn_basis(sample, sharing_)) {
    give(kind, std::move(basis));
    combine(kind);
  }
}

const BlockList &Compressor::settle()
{
  for (auto &[n, kind] : kinds_) {
    // A few lone blocks among many multiples, as at the corners of a box, are not worth a basis.
    const auto is_lone = [&](const Novel &one) { return !is_copied_[blocks_.element_of[one.block]]; };
    if (std::cmp_less(std::ranges::count_if(kind.novel, is_lone), least_sampled_blocks)) combine(kind);
    else learn(kind);
    kind.novel.clear();
    kind.unseen = 0;
  }
  blocks_.elements = dictionary.elements;
  return blocks_;
}

BlockList Compressor::take()
{
  settle();
  BlockList blocks = std::exchange(*this, {}).blocks_;
  blocks.drop_unused_elements();
  return blocks;
}

} // namespace dbpatch
