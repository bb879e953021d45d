// Turns blocks into an element and its weights, one at a time as they arrive.
//
// A block is best kept as a multiple of an earlier one (dictionary.hpp), which costs the product the least. A block
// that is none keeps its own values for the time being. Once a sample of those has gathered, a basis is learned from it
// (learning.hpp), and they become its combinations (fitter.hpp). While the search for multiples keeps failing, later
// blocks go straight to the basis. So little more than one sample is ever held.
//
// A block that does not fit keeps its values, and joins the next sample. Each attempt to learn waits twice as long as
// the last, so blocks that have no basis cost few attempts.
#pragma once

#include "matrix/block_sum.hpp"
#include "operator/dictionary.hpp"
#include "operator/fitter.hpp"
#include "operator/sharing.hpp"

namespace dbpatch
{

class Compressor
{
public:
  /// Blocks are tried against a basis that is known already, before another is learned.
  void offer(std::span<const std::shared_ptr<const ElementBasis>> bases);

  /// Returns false, and adds nothing, if the block holds a NaN or Inf.
  bool add(std::span<const PetscInt> rows, std::span<const PetscInt> columns, SquareView block, const Sharing &sharing);
  /// These two add a block whose form is known.
  void add_multiple(std::span<const PetscInt> rows, std::span<const PetscInt> columns, const Dictionary::Found &found);
  void add_combination(std::span<const PetscInt> rows, std::span<const PetscInt> columns,
                       const std::shared_ptr<const Element> &element, std::span<const PetscScalar> weights);
  std::size_t size() const { return blocks_.size(); }
  bool last_is_on_diagonal() const { return blocks_.is_on_diagonal(size() - 1); }

  /// Makes combinations of all the blocks so far that can be. The result lasts until a block is added.
  const BlockList &settle();
  /// The same, and starts anew.
  BlockList take();

  Dictionary dictionary; ///< Its elements are those of the blocks. One is NULL if its block has become a combination.

private:
  /// A block that brought a new element matrix.
  struct Novel {
    std::size_t block;
    std::size_t tried; ///< How many bases its size had been given when it last failed to fit.
    std::size_t zeros; ///< On its diagonal.
  };
  /// All that concerns the blocks of one size.
  struct Kind {
    std::vector<Fitter> fitters; ///< The one that fitted last comes first.
    std::size_t given = 0;       ///< The number of fitters that there have ever been.
    std::vector<Novel> novel;
    std::size_t sample = 0;           ///< The number of blocks to learn from. It is 0 until the first arrives.
    std::size_t unseen = 0, wait = 0; ///< The novel blocks since the last attempt, and how many call for another.
    double credit = 0;                ///< The search for multiples goes first while this is positive.
  };

  void give(Kind &kind, std::shared_ptr<const ElementBasis> basis);
  /// The block's element, or NULL. Its weights are then those of the kind's first fitter.
  const std::shared_ptr<const Element> *fit(Kind &kind, SquareView block);
  std::uint32_t name_of(const std::shared_ptr<const Element> &element);
  /// Makes combinations of the novel blocks that fit.
  void combine(Kind &kind);
  void learn(Kind &kind);

  BlockList blocks_;
  Sharing sharing_; ///< That of the novel blocks.
  std::map<std::size_t, Kind> kinds_;
  std::map<const Element *, std::uint32_t> names_; ///< Of the elements with a basis.
  std::vector<bool> is_copied_;                    ///< For each element, whether a second block is its multiple.
  Sizes sizes_;
};

} // namespace dbpatch
