// A few mean patches, trained by k-means on a sample of ordered cells, and the search for the nearest.
//
// Patches are compared only in their features (features.hpp). A centre is the
// mean of a cluster in those features alone. The first centres are drawn by k-means++ (election.hpp), and a few
// iterations move them. The whole matrices of each cluster are then averaged over all ranks, so every rank holds the
// same means, and inverts each in O(n^3) for patches of size n.
//
// The search has a mean in each SIMD lane, and costs about what reading the features does.
#pragma once

#include "database/features.hpp"
#include "dense/probe.hpp"

#include <mpi.h>

namespace dbpatch
{

class Means
{
public:
  /// The features of some patches or centres.
  using Points = std::vector<std::vector<float>>;

  /// Collective. sample is this rank's part, of patches of size n without a vacant place, and points has the
  /// features of each. Every rank gets the same means: at most the given number, and fewer if the sample is near them
  /// already. All are positive definite.
  Means(MPI_Comm comm, std::size_t n, std::span<const Compact> sample, const Features &features, const Points &points,
        std::size_t most, std::uint64_t seed);

  struct Nearest {
    std::size_t mean;
    /// The square of the distance times the mean's condition number, by which its inverse magnifies a mismatch. The
    /// features that a point lacks count as the others do on average.
    float distance;
  };

  std::size_t size() const { return inverses.size(); }
  /// There must be a mean.
  Nearest nearest(const Point &point);

  // For each mean:
  std::vector<Square> inverses;
  std::vector<PetscReal> conditions;
  std::vector<Compact> compact_inverses;

private:
  Points seed_centres(const Points &points, std::size_t in_rows, std::size_t most, std::uint64_t seed) const;
  void set_table(const Points &centres);
  /// The position of the nearest centre. A feature does not count if its mask is 0, and NULL masks none.
  std::size_t nearest_point(const float *point, const float *mask);
  /// Moves the centres to the means of their points, and returns the centre of each point.
  std::vector<std::size_t> iterate(const Points &points, Points &centres);
  /// Averages and inverts the matrices of each cluster. A mean that is not positive definite is dropped.
  void invert(std::span<const Compact> sample, const std::vector<std::size_t> &centre_of, Points centres);

  MPI_Comm comm_;
  std::size_t n_, features_, centres_ = 0;
  std::vector<float> table_;     ///< For each feature, its value in every centre.
  std::vector<float> distances_; ///< From the last point to each centre.
};

} // namespace dbpatch
