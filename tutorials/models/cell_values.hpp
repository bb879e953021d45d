#pragma once

#include "models/poisson.hpp"

namespace models
{

/// Moves values between a vector and an array that has a copy for each unknown of each of this rank's cells.
class CellValues
{
public:
  /// All are collective.
  explicit CellValues(const Problem &problem);
  std::vector<PetscScalar> gather(Vec from) const;
  /// Overwrites a vector with the sums of the copies.
  void sum(const std::vector<PetscScalar> &values, Vec to) const;

private:
  Handle<Vec> copies_;
  Handle<VecScatter> scatter_;
};

} // namespace models
