// Picks matrices from among all ranks, and gives them to every rank.
//
// Each rank nominates the candidate with its lowest score. One reduction finds the winners of any number of elections,
// and each winner costs one broadcast. With random scores, an election is a draw from the members of all ranks.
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

/// Between 0 and 1, and the same with any standard library.
double draw_uniform(std::mt19937_64 &random);
/// A score with which a nominee's chance is in proportion to count * distance^2, as in k-means++. The distance is
/// unbounded for all or for none.
double draw_score(std::mt19937_64 &random, PetscReal count, PetscReal distance);

/// Collective. Holds one election for each size given, and returns the winners' matrices on every rank. fill writes
/// the matrix of this rank's winner. An election with no finite score gives an empty matrix.
std::vector<Square> elect(MPI_Comm comm, const std::vector<std::size_t> &sizes, const std::vector<Nominee> &nominees,
                          const std::function<void(std::size_t index, Square &matrix)> &fill);

} // namespace dbpatch
