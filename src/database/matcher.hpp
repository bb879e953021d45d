// Finds an entry within the tolerance of a patch. The work for one patch is bounded, whatever the number of entries.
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
  /// Every search spends this and every match refills it, so that patches which do not compress soon cost little more
  /// than their inverses.
  double credit_, spent_ = 0;
  double alignment_credit_;   ///< Alignments have an account of their own too, since a large one costs many probes.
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
