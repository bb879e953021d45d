// Finds an entry within the tolerance of a patch. The work for one patch is bounded, whatever the number of entries.
//
// The candidates are the entries that are nearest to the patch in the Frobenius norm, which no order changes. They are
// ranked by their sketches, and the likeliest are tested. Every match is proved: by a norm of A - B, or else by a
// Cholesky factor (see dense/metric.hpp). For a patch of size n, ranking a candidate costs O(n), a test O(n^2), and a
// proof up to O(n^3). The search goes from cheap to dear, and stops at the first step that gives a match:
//
// 1. A copy of a patch that was matched before takes the same match.
// 2. The candidates are tested in the patch's given order.
// 3. They are tested in the order that worked for the most similar patch.
// 4. The patch is aligned to a few of them (see dense/align.hpp). Once one patch has matched only with some of its
//    signs flipped, every alignment may flip signs.
//
// The searches draw on a credit, which every match refills. While it is spent, a patch looks only for a near copy of
// itself. So patches that do not compress cost little more than their inverses. The price is that a large database may
// hold more entries than it needs, and nearly one for each patch where matches are very hard to find.
#pragma once

#include "database/drafts.hpp"
#include "database/norm_index.hpp"

#include <map>
#include <unordered_map>

namespace dbpatch
{

struct Match {
  PetscInt entry = -1;
  PetscReal bound = 0;      ///< On the distance. It is below the tolerance.
  std::vector<Place> order; ///< As in Order.
};

class Matcher
{
public:
  /// patches is about how many will be looked up.
  Matcher(DraftEntries &entries, const DatabaseSettings &settings, PetscReal tolerance, std::size_t patches);

  void insert(PetscInt entry);
  void erase(PetscInt entry);
  /// Whether the index leaves any chance of a match.
  bool has_candidates(const Signatures &signatures);
  /// Leaves the patch's signatures in signatures if there is no match.
  std::optional<Match> find(SquareView patch, Signatures &signatures);
  /// Tries one entry, in the patch's present order.
  std::optional<Match> try_entry(PetscInt entry, SquareView patch);

private:
  /// A patch that found a match. A copy of it takes the same match, and a patch like it tries the same order.
  struct Precedent {
    Square patch;
    Sketch sketch;
    Match match;
  };

  void list_candidates(const Signatures &signatures);
  bool has_near_norm(const Signatures &signatures);
  /// Lists the likeliest candidates by a lower bound, without those that it rules out.
  template <class Signature>
  void rank_candidates(const Signature &signature, Signature Signatures::*member, std::size_t most);
  std::optional<Match> as_copy(SquareView patch, const Sketch &sketch);
  std::optional<Match> in_given_order(SquareView patch, const Sketch &sketch);
  std::optional<Match> in_known_order(SquareView patch, const Sketch &sketch);
  std::optional<Match> by_alignment(SquareView patch, const Profile &profile);
  std::optional<Match> align_to(std::span<const PetscInt> entries, SquareView patch, bool any_signs);
  void remember(SquareView patch, const Sketch &sketch, const Match &match);

  DraftEntries &entries_;
  const DatabaseSettings &settings_;
  PetscReal tolerance_;
  std::map<std::size_t, NormIndex> index_; ///< By size, and then by the Frobenius norm, which no order changes.
  std::vector<PetscInt> recent_;           ///< The entries last matched or added, latest first.
  std::unordered_map<std::uint64_t, Precedent> precedents_;
  std::vector<const Precedent *> reorderings_; ///< Precedents with distinct orders.
  std::size_t precedent_bytes_ = 0;
  double credit_, spent_ = 0; ///< The credit that is left, and what the search at hand has spent. Both count tests.
  double alignment_credit_;   ///< The alignments that may still be made.
  bool thorough_ = true;      ///< The search at hand began with credit.
  bool signs_differ_ = false; ///< Some patch matched only with flips, so every alignment allows them.
  std::size_t flip_trials_ = 0;

  // Work arrays.
  std::vector<PetscInt> candidates_;
  std::vector<std::pair<PetscReal, PetscInt>> ranked_;
  Square reordered_;
  Sketch reordered_sketch_;
};

} // namespace dbpatch
