// One round of the exchange of entries between ranks.
//
// Each rank first sends all the others an offer for each entry that it alone holds. An offer has 24 bytes, with the
// size and the norm of the matrix, and the number of patches that use it. From these, every rank works out the same
// list of the entries that another rank may be able to use. Only their matrices are then sent, again to all. So a round
// costs two all-gathers, and -pc_dbpatch_exchange_memory bounds the bytes of all the rounds together.
#pragma once

#include "database/drafts.hpp"

namespace dbpatch
{

class Exchange
{
public:
  /// names is the number of entries that are replicated already.
  Exchange(MPI_Comm comm, const DatabaseSettings &settings, PetscReal tolerance, PetscInt names)
      : comm_(comm), settings_(settings), tolerance_(tolerance), names_(names)
  {
  }

  /// Collective. Replicates some entries that other ranks may be able to use. uses has the number of patches of each
  /// entry. Returns the entries that arrived, or nothing on any rank if none was worth sending.
  std::optional<std::vector<PetscInt>> round(DraftEntries &entries, const std::vector<PetscInt> &uses);

  PetscInt names() const { return names_; }
  double bytes() const { return bytes_; }

private:
  struct Offer {
    PetscReal norm;
    std::int32_t size, rank, uses, entry;
  };

  std::vector<Offer> make_offers(DraftEntries &entries, const std::vector<PetscInt> &uses, double allowance) const;
  /// The offers whose matrices are to be sent, in their given order. Every rank gets the same result.
  std::vector<Offer> choose(const std::vector<Offer> &offers, double allowance) const;
  /// Whether their norms allow the two to be within the tolerance.
  bool alike(const Offer &a, const Offer &b) const;

  MPI_Comm comm_;
  const DatabaseSettings &settings_;
  PetscReal tolerance_;
  PetscInt names_;
  double bytes_ = 0;
};

} // namespace dbpatch
