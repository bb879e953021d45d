// Database types kmeans and varmin: the paper's Algorithm 2 and its variants, over all ranks.
//
// The distinct patches, called members, are split into a given number of clusters. Each cluster has a centre: a matrix
// that stands for its members, and whose inverse becomes a database entry at the end. An iteration moves each member to
// its nearest centre, and then moves the centres. kmeans moves a centre to the mean of its cluster, and varmin to the
// member with the least sum of squared distances. Spectral distances are estimates, so no tolerance is promised.
// According to the metric, kmeans is the paper's spectral or its entrywise k-means.
//
// The centres start by k-means++, or from an earlier database: greedy's in a bootstrapped run, or the last setup's if
// it has exactly the wanted size. A cluster that becomes empty is refilled, and a large problem goes in mini-batches.
//
// For patches of size n, an iteration costs O(n^2) for each member in the batch, and O(n^3) for each centre and for
// each member that is aligned again. Every rank holds all the centres while they are formed.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// Collective. Starts from previous if that has as many entries as are wanted.
Database cluster(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous);

} // namespace dbpatch
