#include "database/election.hpp"

#include <cmath>

namespace dbpatch
{

Lottery Lottery::seeded(MPI_Comm comm, std::int64_t seed)
{
  std::seed_seq seeds{seed, static_cast<std::int64_t>(rank_of(comm))};
  return {std::mt19937_64(seeds)};
}

double Lottery::uniform() { return std::ldexp(static_cast<double>(random() >> 12U) + 0.5, -52); }

std::vector<Nominee> Lottery::draw(std::size_t elections, std::size_t points,
                                   const std::function<Ticket(std::size_t point)> &ticket)
{
  // The first of independent exponential clocks is a draw in proportion to their rates.
  std::vector<Nominee> firsts(elections);
  for (std::size_t s = 0; s < points; ++s)
    if (const auto [election, count, distance] = ticket(s); distance > 0)
      firsts[election].consider(
          std::log(-std::log(uniform()) / count) - (distance < unbounded ? 2 * std::log(distance) : 0), s);
  return firsts;
}

std::vector<int> winning_ranks(MPI_Comm comm, std::span<const Nominee> nominees)
{
  struct Vote {
    double score;
    int rank;
  };
  const int rank = rank_of(comm);
  std::vector<Vote> votes;
  votes.reserve(nominees.size());
  for (const Nominee &nominee : nominees) votes.push_back({nominee.score, rank});
  roll_call(comm);
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, votes.data(), mpi_count(votes.size()), MPI_DOUBLE_INT, MPI_MINLOC, comm));
  std::vector<int> ranks(votes.size());
  std::ranges::transform(votes, ranks.begin(),
                         [](const Vote &vote) { return vote.score < unbounded ? vote.rank : -1; });
  return ranks;
}

std::vector<Square> elect(MPI_Comm comm, const std::vector<std::size_t> &sizes, const std::vector<Nominee> &nominees,
                          const std::function<void(std::size_t index, Square &matrix)> &fill)
{
  const std::vector<int> ranks = winning_ranks(comm, nominees);
  std::vector<Square> winners(ranks.size());
  together(comm, [&] {
    for (std::size_t i = 0; i < ranks.size(); ++i) {
      if (ranks[i] >= 0) winners[i].resize(sizes[i]);
      if (ranks[i] == rank_of(comm)) fill(nominees[i].index, winners[i]);
    }
  });
  for (std::size_t i = 0; i < ranks.size(); ++i)
    if (std::vector<PetscScalar> &values = winners[i].values; !values.empty())
      check_mpi(MPI_Bcast(values.data(), mpi_count(values.size()), MPIU_SCALAR, ranks[i], comm));
  return winners;
}

} // namespace dbpatch
