// Finds the mirrors of a small matrix: the reorderings that swap pairs of unknowns, and leave the matrix as it is.
//
// A symmetry is found by shuffling the matrix and aligning the result to the original, which undoes the shuffle up to
// some symmetry. So the search costs a few alignments, and at most a dozen.
#pragma once

#include "dense/square.hpp"

#include <functional>

namespace dbpatch
{

using Permutation = std::vector<Place>;
/// Whether a reordering is a symmetry. The matrix that is searched only suggests them.
using MirrorTest = std::function<bool(const Permutation &)>;

std::size_t count_pairs(const Permutation &mirror);
/// The share of the unknowns that it moves.
double paired_share(const Permutation &mirror);

/// Mirrors that pair most unknowns. The search ends early once is_enough() says so of those that it has found.
std::vector<Permutation> find_mirrors(SquareView b, const MirrorTest &is_mirror,
                                      const std::function<bool(std::span<const Permutation>)> &is_enough);

/// The one or two mirrors that save the most flops, or none. Two commute.
std::vector<Permutation> best_mirrors(SquareView b, const MirrorTest &is_mirror);

} // namespace dbpatch
