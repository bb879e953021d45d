// Picks candidates from among all ranks, and gives their values to every rank.
//
// Each rank nominates the candidate with its lowest score. One reduction finds the winners of any number of elections,
// and each winner costs one broadcast. With the random scores of Lottery, an election is a draw of k-means++.
#pragma once

#include "base/comm.hpp"
#include "dense/square.hpp"

#include <functional>
#include <random>

namespace dbpatch
{

/// One rank's candidate in an election. The lowest score wins.
struct Nominee {
  double score = unbounded;
  std::size_t index = 0;

  void consider(double other_score, std::size_t other_index)
  {
    if (other_score < score) *this = {other_score, other_index};
  }
};

/// What a point brings to a draw of k-means++. By default it has no chance.
struct Ticket {
  std::size_t election = 0;
  PetscReal count = 0;    ///< The patches that it stands for.
  PetscReal distance = 0; ///< From the nearest centre. It is unbounded for all points or for none.
};

/// The random numbers of one rank.
struct Lottery {
  /// A stream of its own for each rank and each seed.
  static Lottery seeded(MPI_Comm comm, std::int64_t seed);

  /// Between 0 and 1, and the same with any standard library.
  double uniform();
  /// This rank's nominees in some draws of k-means++, among that many points. The chance of each point in its election
  /// is in proportion to its count, times its squared distance.
  std::vector<Nominee> draw(std::size_t elections, std::size_t points,
                            const std::function<Ticket(std::size_t point)> &ticket);

  std::mt19937_64 random;
};

/// Collective. The rank that wins each election, or -1 if there is no finite score.
std::vector<int> winning_ranks(MPI_Comm comm, std::span<const Nominee> nominees);

/// Collective. Holds one election for each size given, and returns the winners' matrices on every rank. fill writes
/// the matrix of this rank's winner. An election with no finite score gives an empty matrix.
std::vector<Square> elect(MPI_Comm comm, const std::vector<std::size_t> &sizes, const std::vector<Nominee> &nominees,
                          const std::function<void(std::size_t index, Square &matrix)> &fill);

} // namespace dbpatch
