// The graph of a matrix, as the search for cells sees it.
#pragma once

#include "patches/local_matrix.hpp"

namespace dbpatch
{

/// The length that stands for a row whose pattern says nothing about cells: a Dirichlet row reduced to its diagonal, a
/// row without a diagonal, or a dense one. Such an unknown joins every cell whose other rows hold it.
constexpr PetscInt wildcard = -1;

/// The rows of some owned unknowns and of all their neighbours.
class Graph
{
public:
  /// Collective. lengths has one value for each owned row.
  Graph(const OwnedRows &rows, std::vector<PetscInt> lengths, std::span<const PetscInt> centres);

  /// Makes the row of an owned unknown the set that the other functions refer to.
  void focus(PetscInt centre);
  /// Whether every member is coupled to every other. Ask once for each centre.
  bool is_clique();
  /// How many members each member is coupled to; for a wildcard, all of them.
  std::vector<PetscInt> overlaps() const;
  /// The positions of the members that have the same row as the centre.
  std::vector<PetscInt> twins(const std::vector<PetscInt> &overlap) const;
  /// Cliques that together hold all the members, each with the centre, or nothing if that takes more than most.
  std::optional<Ragged<PetscInt>> cover(const std::vector<PetscInt> &overlap, std::size_t most) const;
  /// The sorted global indices of the members at some positions.
  std::vector<PetscInt> global(std::span<const PetscInt> positions) const;

  PetscInt length(std::size_t position) const { return lengths_[members[position]]; }

  Halo halo;
  std::vector<PetscInt> members; ///< Local indices.

private:
  PetscInt overlap_of(PetscInt member) const;

  const OwnedRows &rows_;
  GhostRows ghost_rows_;
  std::vector<PetscInt> lengths_;
  std::vector<PetscInt> twins_;
  std::vector<PetscInt> checked_; ///< For each twin, the last centre that is_clique() checked it for.
  PetscInt centre_ = -1;
  std::vector<PetscInt> places_; ///< Of each local unknown: 1 + its position in members, or 0.
};

} // namespace dbpatch
