#include "database/election.hpp"

#include <cmath>

namespace dbpatch
{

double draw_uniform(std::mt19937_64 &random) { return std::ldexp(static_cast<double>(random() >> 12U) + 0.5, -52); }

double draw_score(std::mt19937_64 &random, PetscReal count, PetscReal distance)
{
  // The first of independent exponential clocks is a draw in proportion to their rates.
  return std::log(-std::log(draw_uniform(random)) / count) - (distance < unbounded ? 2 * std::log(distance) : 0);
}

std::vector<Square> elect(MPI_Comm comm, const std::vector<std::size_t> &sizes, const std::vector<Nominee> &nominees,
                          const std::function<void(std::size_t index, Square &matrix)> &fill)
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

  std::vector<Square> winners(votes.size());
  together(comm, [&] {
    for (std::size_t i = 0; i < votes.size(); ++i) {
      if (votes[i].score == unbounded) continue;
      winners[i].resize(sizes[i]);
      if (votes[i].rank == rank) fill(nominees[i].index, winners[i]);
    }
  });
  for (std::size_t i = 0; i < votes.size(); ++i)
    if (std::vector<PetscScalar> &values = winners[i].values; !values.empty())
      check_mpi(MPI_Bcast(values.data(), mpi_count(values.size()), MPIU_SCALAR, votes[i].rank, comm));
  return winners;
}

} // namespace dbpatch
