// Whether the stopping test of a solve has seen every field.
//
// A Krylov method stops on one norm of all the unknowns. If a temperature of 100 stands beside a displacement of 1e-5,
// that norm is the temperature's, and the displacement may have few right digits. The fields are the components of the
// coarse space. A small component alone proves nothing, since a flow may have no velocity across its channel. So
// components count as one field unless their diagonals show other units. If some do, or if the matrix has a pressure,
// the test costs each solve one product with P^T. Otherwise it costs nothing.
#pragma once

#include "matrix/operator.hpp"
#include "transfer/space.hpp"

namespace dbpatch
{

class FieldSizes
{
public:
  /// Collective. coarse is the Galerkin operator of the space.
  FieldSizes(const Operator &op, const CoarseSpace &space, Mat coarse);

  /// Collective, after a solve. Names a field that its stopping test hardly saw, and the remedy. Empty if there is
  /// none.
  std::string unseen_field(KSP ksp, Vec solution) const;

private:
  /// Collective. For each component, the mean modulus of a coarse vector.
  std::vector<PetscReal> means(Vec coarse) const;
  /// Collective. The same for P^T x.
  std::vector<PetscReal> restricted_means(Vec fine) const;
  bool are_alike(std::size_t a, std::size_t b) const;

  Handle<Mat> interpolation_; ///< NULL if all the unknowns are in one unit.
  ColumnComponents components_;
  std::vector<PetscReal> units_;   ///< The means of the coarse diagonal.
  std::vector<PetscReal> of_ones_; ///< The restricted means of all ones.
};

} // namespace dbpatch
