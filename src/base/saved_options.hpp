// Options that must outlive their database. A host such as DOLFINx deletes a solver's options as soon as it has called
// KSPSetFromOptions(), but some can only take effect in a setup, when the matrix is known.
#pragma once

#include "base/handle.hpp"

#include <map>
#include <string>

namespace dbpatch
{

/// Values by name. A name is in lower case, and has neither the dash nor the prefix of its object.
using SavedOptions = std::map<std::string, std::string>;

/// The options of an object whose names start with stem. This does not count as using them, so -options_left still
/// reports one that is misspelt.
SavedOptions save_options(PetscObject object, std::string_view stem = "");

/// Those whose names start with stem.
SavedOptions starting_with(SavedOptions options, std::string_view stem);

/// For its lifetime, puts those options back into the object's database that are no longer there.
class RestoredOptions
{
public:
  RestoredOptions(PetscObject object, const SavedOptions &saved);
  RestoredOptions(const RestoredOptions &) = delete;
  RestoredOptions &operator=(const RestoredOptions &) = delete;
  ~RestoredOptions();

private:
  PetscOptions database_ = nullptr;
  SavedOptions added_; ///< By their full names.
};

/// For its lifetime, the object sees the given options and no others.
class PrivateOptions
{
public:
  PrivateOptions(PetscObject object, const SavedOptions &options);
  PrivateOptions(const PrivateOptions &) = delete;
  PrivateOptions &operator=(const PrivateOptions &) = delete;
  ~PrivateOptions();

private:
  PetscObject object_;
  PetscOptions own_ = nullptr, private_ = nullptr;
};

} // namespace dbpatch
