// What clustering works on: this rank's distinct patches, in groups that never share a cluster.
//
// Identical patches are found by their fingerprints, and count as one member. The members are grouped by their size and
// by their Dirichlet rows, since a mean of patches that differ in those would suit none of them. A run that starts from
// an earlier database groups by size alone. Each patch is read once, and each member a few times more if it is aligned.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// A member takes a new order only if that brings its distance below this share, so that it keeps its order where the
/// two fit about equally well.
constexpr PetscReal reordering_gain = 0.9;

/// Marks the rows whose diagonal is all that counts, whether the rest is zero or outweighed by a penalty.
std::vector<bool> dirichlet_rows(SquareView a);

/// Stands for all of this rank's patches that are identical to one in their given order.
struct Member {
  std::size_t patch;
  PetscReal count = 0; ///< The number of those patches.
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
  /// The number of clusters of each group: at least one, at most one for each member, and otherwise in proportion to
  /// its patches.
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
  /// Collective. Reorders the members of each group to fit one another. It is in member_orders.cpp.
  void align_members();
};

} // namespace dbpatch
