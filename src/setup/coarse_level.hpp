// The stages of a setup that form the coarse operator, and choose its solver. Both run in every setup.
#pragma once

#include "coarse/correction.hpp"
#include "coarse/field_sizes.hpp"
#include "coarse/null_spaces.hpp"
#include "setup/transfer.hpp"

namespace dbpatch
{

struct CoarseOperator {
  Handle<Mat> matrix;                    ///< The user's, or P^T A P. NULL if the coarse space is empty.
  PetscObjectId interpolation = 0;       ///< The P that it was formed with.
  NullSpaces null_spaces;                ///< Those that it got from the matrix.
  std::optional<FieldSizes> field_sizes; ///< Nothing unless it is P^T A P.
};

/// Collective. The matrix stays the object that it was if P and its pattern do, so that its solver may keep what it
/// has. change is that of the fine matrix since last was formed.
CoarseOperator make_coarse_operator(const Config &config, const Reading &reading, const Geometry &geometry,
                                    const CoarseSpace &space, CoarseOperator last, Change change);

/// Collective. NULL if the coarse space is empty.
std::unique_ptr<Correction> make_correction(const Config &config, const Reading &reading, const CoarseSpace &space,
                                            Mat coarse, CoarseSolver &solver, Change change);

} // namespace dbpatch
