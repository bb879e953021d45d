// The traits that tell the unknowns of one class apart (order.hpp).
//
// There are three kinds: how strongly an unknown is tied to each facet, its diagonal value, and its couplings to a few
// anchors, which are unknowns that have their places already. Each trait is measured against its mean over the class,
// in units of how much it varies from cell to cell. Each unknown goes to the place whose traits are most like its own.
// No order is tried and rejected, so a class of m unknowns costs O(m^2) once its rows are read.
#pragma once

#include "base/simd.hpp"
#include "patches/cell_shape.hpp"

namespace dbpatch
{

/// Added to a sum of squared couplings, so that its logarithm is finite.
constexpr PetscReal least_tie = 1e-12;

/// For each facet, about the logarithm of the sum of the squared couplings between unknown i and those of the facet.
/// It does not depend on the order within the facet, and falls with the distance from it.
void measure_ties(SquareView patch, std::size_t i, const FacetSet *facets, float *ties);

/// What a reference cell of size n knows of some places. Each has a row with its n couplings, its ties and its
/// stiffness.
struct Guide {
  Guide(std::size_t size, std::size_t places) : n(size), values(places * width()) {}

  std::size_t width() const { return n + lane_count + 1; }
  std::size_t places() const { return values.size() / width(); }
  std::span<PetscReal> operator[](std::size_t p) { return std::span(values).subspan(p * width(), width()); }
  std::span<const PetscReal> operator[](std::size_t p) const { return std::span(values).subspan(p * width(), width()); }

  std::size_t n;
  std::vector<PetscReal> values;
};

class Traits
{
public:
  Traits() = default;
  /// For the places of a guide. It has the ties to some facets, and takes its anchors from the candidates.
  Traits(const Guide &guide, FacetSet facets, std::span<const Place> candidates);

  /// The traits of one unknown are its ties, its stiffness, and its coupling to each anchor. They are
  /// padded to whole SIMD vectors.
  std::size_t length() const { return units_.size(); }
  /// Writes the mismatch between each place and each of as many unknowns. It overwrites their traits.
  void compare(float *measured, float *costs) const;
  /// Whether an assignment of those unknowns is beyond doubt: it fits, and every swap would make it clearly worse.
  bool is_sure(const float *costs, std::span<const std::size_t> partners) const;

  std::vector<Place> anchors;

private:
  std::size_t count_ = 0;     ///< Of the traits that are in use.
  std::vector<float> units_;  ///< For each trait, the reciprocal of how much it varies.
  std::vector<float> wanted_; ///< The traits of each place, in those units and less their mean.
  std::vector<float> gaps_;   ///< Of each place: the squared distance from its traits to the nearest others.
};

} // namespace dbpatch
