#pragma once

#include "base/handle.hpp"

namespace dbpatch
{

/// Collective. coarse = P^T A P, for AIJ matrices. If coarse is not NULL, it is the result of an earlier call with the
/// same two objects and patterns, and only its values change.
void galerkin_product(Mat matrix, Mat interpolation, Handle<Mat> &coarse);

} // namespace dbpatch
