// Covers the couplings of a matrix by cliques of its graph, in three steps that each do what the one before left.
//
// A cell couples all its unknowns, so it is a clique. Not every clique is a cell: three tetrahedra around an edge hold
// one that is larger than any. But if the common neighbours of two nodes form a clique, then no other clique can hold
// their coupling, and so it is a cell. Every usual element has such a pair, such as two opposite edges, also if it has
// no inner unknown, as P2 and P3 tetrahedra have not. Any couplings that are left get cliques that merely cover them.
//
// This finds exactly the cells, with two exceptions that cost no iterations. Around a vertex that is in only four P2
// tetrahedra, the pattern does not determine them. And a P2 cell that has lost most of its unknowns to an eliminated
// Dirichlet boundary is missed if its neighbours hold all its couplings.
//
// Each try costs a pass over the neighbours of two nodes, and a node fails only a few times. So on a mesh the cost is
// linear in the size of the graph.
#pragma once

#include "topology/graph.hpp"

namespace dbpatch
{

class Cliques
{
public:
  Cliques(const MatrixView &view, Graph &graph);

  /// Collective. Adds the rows that are cliques, as that of an unknown inside a cell is.
  void add_rows();
  /// Collective. Adds the cliques that some pair of nodes pins down.
  void add_forced();
  /// Collective. Adds any cliques that cover the rest. Returns false if a row takes too many.
  bool add_greedily();

  /// Collective. Whether every unknown is in exactly one clique.
  bool is_partition() const;
  /// Those whose middle unknown this rank owns, in the order of those unknowns. Each is sorted, in global indices.
  Ragged<PetscInt> mine() const;

  bool rows_sufficed = true; ///< Whether add_forced() found no coupling of this rank uncovered.
  bool one_way = false;      ///< Whether it met a coupling that the pattern has in one direction only.
  /// The number of cliques that this rank's add_forced() found, and of those in which at least half the unknowns have
  /// the row of the centre. Such a clique looks like a pair of discontinuous cells.
  std::int64_t forced = 0, pairs = 0;

private:
  /// An item of a node's list of cliques. It shows the clique's nodes directly, which spares a cache miss.
  struct Link {
    PetscInt next, clique, size;
    std::size_t start; ///< In nodes_.
  };

  /// Lists in open_ the neighbours of the centre with which it is in no clique.
  void find_open(PetscInt centre);
  /// Moves the open node with the fewest neighbours in common with the centre out of open_. It pins a cell down best.
  PetscInt take_open(PetscInt centre);
  /// Adds members_, which are neighbours of the centre, and takes them out of open_.
  void add_members(PetscInt centre);
  void link(std::span<const PetscInt> nodes);
  bool is_forced(PetscInt centre, PetscInt other);
  /// Collective. Tells the owners of their unknowns of the cliques that were added since the last call.
  void share();

  const MatrixView &view_;
  Graph &graph_;
  Ragged<PetscInt> unknowns_;             ///< Of each clique, in global indices.
  std::vector<PetscInt> nodes_;           ///< Of one clique after the other.
  std::vector<Graph::Signature> covered_; ///< For each owned node, the signature of all the nodes in its cliques.
  std::vector<PetscInt> latest_; ///< For each owned node, the start of the list of its cliques in links_, or -1.
  std::vector<Link> links_;
  std::size_t shared_ = 0;
  std::vector<PetscInt> unfinished_; ///< The nodes of which add_forced() left a coupling uncovered.

  // Work arrays.
  std::vector<std::uint32_t> stamps_;
  std::uint32_t stamp_ = 0;
  std::vector<PetscInt> open_, members_, columns_;
};

} // namespace dbpatch
