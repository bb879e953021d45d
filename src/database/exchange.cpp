#include "database/exchange.hpp"

#include "base/log.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The most offers of one rank in one round. Every rank sorts the offers of all, so only the most used entries go.
constexpr double most_offers = 4096;
/// The offers may take this share of the bytes that are left. The rest is for the matrices.
constexpr double offer_share = 1.0 / 8;
/// Keeps a message within the 32-bit counts of MPI.
constexpr double most_round_bytes = 1e9;

} // namespace

bool Exchange::alike(const Offer &a, const Offer &b) const
{
  return a.size == b.size &&
         least_distance(settings_.metric, std::min(a.norm, b.norm), std::max(a.norm, b.norm)) < tolerance_;
}

std::vector<Exchange::Offer> Exchange::make_offers(DraftEntries &entries, const std::vector<PetscInt> &uses,
                                                   double allowance) const
{
  const int rank = rank_of(comm_);
  std::vector<Offer> offers;
  for (PetscInt e = 0; e < entries.size(); ++e)
    if (const DraftEntry &entry = entries[e]; entry.name < 0 && uses[e] > 0)
      offers.push_back({entry.signatures.profile.norm, static_cast<std::int32_t>(entry.signatures.size()), rank,
                        static_cast<std::int32_t>(uses[e]), static_cast<std::int32_t>(e)});
  const auto most = static_cast<std::ptrdiff_t>(std::min(most_offers, allowance / size_of(comm_) / sizeof(Offer)));
  if (std::ssize(offers) > most) {
    // Ties go by the norm, so that ranks with equal entries offer the same ones.
    std::ranges::nth_element(offers, offers.begin() + most, {},
                             [](const Offer &offer) { return std::tuple(-offer.uses, offer.norm, offer.entry); });
    offers.resize(most);
  }
  return offers;
}

std::vector<Exchange::Offer> Exchange::choose(const std::vector<Offer> &offers, double allowance) const
{
  const auto key = [&](std::size_t i) { return std::tuple(offers[i].size, offers[i].norm, i); };
  std::vector<std::size_t> sorted(offers.size()), wanted;
  std::iota(sorted.begin(), sorted.end(), 0);
  std::ranges::sort(sorted, {}, key);
  // An offer is wanted if the nearest one of another rank, on either side, is alike.
  for (std::size_t begin = 0, end = 0; begin < sorted.size(); begin = end) {
    while (end < sorted.size() && offers[sorted[end]].rank == offers[sorted[begin]].rank) ++end;
    for (std::size_t i = begin; i < end; ++i)
      if ((begin > 0 && alike(offers[sorted[i]], offers[sorted[begin - 1]])) ||
          (end < sorted.size() && alike(offers[sorted[i]], offers[sorted[end]])))
        wanted.push_back(sorted[i]);
  }

  // The entries of one rank are known to differ, but those of two ranks may be the same. So of two such offers that
  // look alike, only the more used is sent. The other may merge into it, or else is offered again in the next round.
  std::ranges::sort(wanted, {}, [&](std::size_t i) { return std::pair(-offers[i].uses, i); });
  std::map<decltype(key(0)), std::size_t> taken;
  for (const std::size_t i : wanted) {
    const auto blocks = [&](auto at) {
      return offers[at->second].rank != offers[i].rank && alike(offers[at->second], offers[i]);
    };
    const auto above = taken.lower_bound(key(i));
    const double bytes = static_cast<double>(offers[i].size) * offers[i].size * sizeof(PetscScalar);
    if (bytes > allowance || (above != taken.end() && blocks(above)) ||
        (above != taken.begin() && blocks(std::prev(above))))
      continue;
    taken.emplace_hint(above, key(i), i);
    allowance -= bytes;
  }
  std::vector<Offer> chosen;
  for (std::size_t i = 0; i < offers.size(); ++i)
    if (taken.contains(key(i))) chosen.push_back(offers[i]);
  return chosen;
}

std::optional<std::vector<PetscInt>> Exchange::round(DraftEntries &entries, const std::vector<PetscInt> &uses)
{
  const Logged logged(Event::exchange);
  const auto left = [&] { return std::min(1e6 * settings_.exchange_memory - bytes_, most_round_bytes); };
  const std::vector<Offer> offers = all_gather(comm_, make_offers(entries, uses, offer_share * left()));
  bytes_ += static_cast<double>(offers.size() * sizeof(Offer));
  const std::vector<Offer> chosen = choose(offers, left());
  if (chosen.empty()) return std::nullopt;

  const int rank = rank_of(comm_);
  std::vector<PetscScalar> values;
  together(comm_, [&] {
    for (const Offer &offer : chosen) {
      if (offer.rank != rank) continue;
      entries.trim();
      const auto matrix = entries.matrix(offer.entry).values();
      values.insert(values.end(), matrix.begin(), matrix.end());
    }
  });
  values = all_gather(comm_, values);
  bytes_ += static_cast<double>(values.size() * sizeof(PetscScalar));

  std::vector<PetscInt> arrived;
  const PetscScalar *next = values.data();
  for (const Offer &offer : chosen) {
    const SquareView matrix{static_cast<std::size_t>(offer.size), next};
    next += matrix.values().size();
    entries[offer.rank == rank ? offer.entry : arrived.emplace_back(entries.add_matrix(matrix))].name = names_++;
  }
  return arrived;
}

} // namespace dbpatch
