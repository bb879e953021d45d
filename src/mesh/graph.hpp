// The graph of a matrix, as the search for cells sees it.
//
// Twin rows are one node of the graph, so a cell has at most 27 nodes whatever its degree. These are not the nodes of
// nodes.hpp, which are points of the mesh. A wildcard is a row that says nothing about cells (inner_rows.hpp).
//
// Each node has a signature: 256 bits, of which each neighbour sets one. Whether a node is coupled to all of a set is
// then four word operations, which may say yes by chance but never wrongly no. Building the graph takes one pass over
// the columns of one row of each node.
#pragma once

#include "matrix/operator.hpp"

#include <array>

namespace dbpatch
{

class Graph
{
public:
  using Signature = std::array<std::uint64_t, 4>;

  /// Collective. row_lengths are those of telling_lengths().
  Graph(const Operator &op, const std::vector<PetscInt> &row_lengths);

  PetscInt size() const { return static_cast<PetscInt>(rows.size()); }
  bool is_wildcard(PetscInt node) const { return lengths[node] < 0; }
  const Signature &signature(PetscInt node) const { return signatures_[node]; }
  Signature signature_of(std::span<const PetscInt> nodes) const;
  /// Whether a signature has the bit of a node.
  bool shows(const Signature &signature, PetscInt node) const
  {
    return (signature[bits_[node] / 64] >> bits_[node] % 64 & 1U) != 0;
  }
  /// An estimate of how many neighbours two nodes have in common.
  int overlap(PetscInt a, PetscInt b) const;
  /// Whether two nodes have the same row, as twins on different ranks do.
  bool same_row(PetscInt a, PetscInt b) const { return lengths[a] == lengths[b] && signatures_[a] == signatures_[b]; }

  /// Keeps only the couplings that the pattern has in both directions, and those to wildcards.
  void drop_one_way_couplings();

  /// The neighbours of the centre that are coupled to the other node.
  void common_neighbours(PetscInt centre, PetscInt other, std::vector<PetscInt> &nodes);
  /// Whether every node that is no wildcard is coupled to all the others.
  bool is_clique(std::span<const PetscInt> nodes);
  /// Drops the nodes that are not coupled to an earlier one, which leaves a clique.
  void prune_to_clique(std::vector<PetscInt> &nodes);

  std::vector<PetscInt> node_of; ///< Of each unknown of the operator's halo.
  PetscInt owned = 0;            ///< The nodes of owned rows come first.
  // For each node:
  std::vector<PetscInt> rows;    ///< One of its unknowns.
  std::vector<PetscInt> sizes;   ///< The number of its unknowns.
  std::vector<PetscInt> lengths; ///< Of its row, or -1 for a wildcard.
  Ragged<PetscInt> neighbours;   ///< Itself included. A wildcard has none, and a ghost those that this rank sees.

private:
  void number_nodes(const Operator &op, const std::vector<PetscInt> &row_lengths);
  void connect(const Operator &op);
  /// Afterwards is_marked() tells the neighbours of the node.
  void mark_neighbours(PetscInt node);
  bool is_marked(PetscInt node) const { return marks_[node] == marked_; }

  std::vector<Signature> signatures_;
  std::vector<std::uint8_t> bits_; ///< The bit that each node sets in the signatures of its neighbours.
  std::vector<PetscInt> marks_;
  PetscInt marked_ = -1;
};

} // namespace dbpatch
