// How well a database fits its patches, and how well others would. All are collective.
//
// These are for reports, and cost far more than an apply. The errors take an SVD for each distinct patch, and each
// point of a curve builds a whole database.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// The statistics of the errors e_k = ||I - A_k B_phi(k)^-1||_2, over all ranks.
struct PatchErrors {
  /// The paper's objective, in which beta is the cost of one entry.
  PetscReal objective(PetscReal beta, PetscInt entries) const
  {
    return beta * static_cast<PetscReal>(entries) + sum_of_squares;
  }

  PetscReal largest = 0, mean = 0, sum_of_squares = 0, mean_square = 0;
};

PatchErrors patch_errors(const PatchReader &reader, const Database &database);

/// The size of the greedy database at a tolerance, with the metric, match and alignment of the settings.
PetscInt entries_at(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance);

struct ClusteringPoint {
  PetscInt entries;
  PetscReal variance; ///< The mean of e_k^2.
};

/// Clusters as the settings say, or by k-means if they name no clustering.
ClusteringPoint clustering_at(const PatchReader &reader, const DatabaseSettings &settings, PetscInt size);
/// The least size that clustering_at() accepts.
PetscInt least_clusters(const PatchReader &reader, const DatabaseSettings &settings);

/// The number of patches of each entry, on every rank.
std::vector<PetscInt> histogram(MPI_Comm comm, const Database &database);

} // namespace dbpatch
