#pragma once

#include "base/handle.hpp"

namespace dbpatch
{

/// Tells one object from another, and one state of its values from the next. It changes on all ranks together.
struct Stamp {
  Stamp() = default;
  /// The object may be NULL.
  explicit Stamp(PetscObject object);

  bool operator==(const Stamp &) const = default;

  PetscObjectId id = 0;
  PetscObjectState state = 0;
};

} // namespace dbpatch
