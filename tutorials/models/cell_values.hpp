// Moves values between a vector and an array that has a copy for each unknown of each of this rank's cells.
#pragma once

#include "poisson.hpp"

namespace models
{

/// The array is in the order of Poisson::cell_unknowns. All functions are collective.
class CellValues
{
public:
  PetscErrorCode create(const Poisson &problem);
  PetscErrorCode destroy();

  PetscErrorCode gather(Vec from, std::vector<PetscScalar> *values) const;
  /// Overwrites a vector with the sums of the copies.
  PetscErrorCode sum(const std::vector<PetscScalar> &values, Vec to) const;

private:
  PetscInt count_ = 0;
  Vec copies_ = nullptr; ///< Has no array of its own, and borrows the caller's.
  VecScatter scatter_ = nullptr;
};

} // namespace models
