// The coarse operator P^T A P, one coarse row at a time: first the row of P^T A, and then that row times P.
//
// Twin rows of A are added up as dense vectors before their columns are looked at, and nothing between the two factors
// is stored. Both make this several times faster than MatPtAP(). A row of A is read once for each value in its row of
// P. Where there is a dbcell, its blocks give the product instead (block_product.hpp).
#pragma once

#include "matrix/view.hpp"

namespace dbpatch
{

/// Collective. coarse = P^T A P, for an AIJ matrix P. If coarse is not NULL, it is the result of an earlier call with
/// the same two objects and patterns, and only its values change. With a dbcell it may become a new object instead.
void galerkin_product(const MatrixView &view, Mat interpolation, Handle<Mat> &coarse);

/// Collective. The same without the values that cancel to rounding, as the face terms of discontinuous elements do for
/// continuous functions. They would make it several times denser. If they are others than last time, coarse becomes a
/// new object.
void pruned_galerkin_product(const MatrixView &view, Mat interpolation, Handle<Mat> &coarse);

/// Collective. The product where P is the identity, and only gives its block size.
void copy_as_product(const MatrixView &view, Mat identity, Handle<Mat> &coarse);

} // namespace dbpatch
