// What clustering works on: this rank's distinct patches, in groups that never share a cluster.
#pragma once

#include "database/database.hpp"
#include "dense/metric.hpp"

#include <random>

namespace dbpatch
{

/// Stands for all of this rank's patches that are identical to one in their given order.
struct Member {
  std::size_t patch;
  PetscReal weight = 0; ///< The number of those patches.
  std::size_t group = 0;
};

struct Group {
  std::size_t size; ///< Of its patches.
  PetscInt patches; ///< Over all ranks.
  PetscInt members; ///< Over all ranks.
};

struct Population {
  /// Collective. With split, the groups are by size and by the pattern of Dirichlet rows, after alignment if the
  /// settings ask for it. Without, they are by size, and the orders stay as they are.
  Population(const PatchReader &patch_reader, Orders &patch_orders, const DatabaseSettings &settings, bool split);

  void read(std::size_t m, Square &patch) const { reader.read(members[m].patch, orders[members[m].patch], patch); }
  /// Gives every patch the order of its member.
  void copy_orders() const;
  /// The number of clusters of each group: at least one, at most one for each member, and otherwise in proportion.
  std::vector<PetscInt> share_out(PetscInt clusters) const;

  const PatchReader &reader;
  Orders &orders;
  std::vector<Member> members;
  std::vector<std::size_t> member_of; ///< Of each patch.
  std::vector<Group> groups;          ///< The same on every rank.

private:
  /// A patch size and a value that tells patterns apart.
  using Key = std::pair<std::size_t, std::size_t>;
  /// Collective.
  void form_groups(const std::vector<Key> &keys);
  /// Collective. Turns the members of each group to fit one another.
  void align_members();
};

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
/// A score with which a nominee's chance is in proportion to weight * distance^2, as in k-means++. The distance is
/// unbounded for all or for none.
double draw_score(std::mt19937_64 &random, PetscReal weight, PetscReal distance);

/// Collective. Holds one election for each size given, and returns the winners' matrices on every rank. fill writes
/// the matrix of this rank's winner. An election with no finite score gives an empty matrix.
std::vector<Square> elect(MPI_Comm comm, const std::vector<std::size_t> &sizes, const std::vector<Nominee> &nominees,
                          const std::function<void(std::size_t index, Square &matrix)> &fill);

} // namespace dbpatch
