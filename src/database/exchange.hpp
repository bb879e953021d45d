// The all-gather of entries between ranks. Short offers go first, and decide which matrices are worth sending.
#pragma once

#include "database/drafts.hpp"

namespace dbpatch
{

class Exchange
{
public:
  /// names is the number of entries that are shared already.
  Exchange(MPI_Comm comm, const DatabaseSettings &settings, PetscReal tolerance, PetscInt names)
      : comm_(comm), settings_(settings), tolerance_(tolerance), names_(names)
  {
  }

  /// Collective. Shares some private entries that other ranks may be able to use. uses has the number of patches
  /// of each entry. Returns the entries that arrived, or nothing on any rank if none was worth sending.
  std::optional<std::vector<PetscInt>> round(DraftEntries &entries, const std::vector<PetscInt> &uses);

  PetscInt names() const { return names_; }
  double bytes() const { return bytes_; }

private:
  struct Offer {
    PetscReal norm;
    std::int32_t size, rank, uses, entry;
  };

  std::vector<Offer> make_offers(DraftEntries &entries, const std::vector<PetscInt> &uses, double allowance) const;
  /// The same on every rank. Keeps the order of the offers.
  std::vector<Offer> choose(const std::vector<Offer> &offers, double allowance) const;
  bool alike(const Offer &a, const Offer &b) const;

  MPI_Comm comm_;
  const DatabaseSettings &settings_;
  PetscReal tolerance_;
  PetscInt names_;
  double bytes_ = 0;
};

} // namespace dbpatch
