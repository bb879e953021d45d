// What the three PC types share in reading options.
#pragma once

#include "base/comm.hpp"

#include <algorithm>
#include <span>
#include <vector>

namespace dbpatch
{

/// Starts a section of -help.
inline PetscErrorCode options_heading(OptionItems PetscOptionsObject, const char *title)
{
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, title);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The position of an option's value among the choices, or current if the option is not given.
inline PetscInt read_choice(OptionItems PetscOptionsObject, const char *name, const char *help, const char *page,
                            std::span<const char *const> choices, PetscInt current)
{
  // PetscOptionsEList() takes a missing value quietly, and leaks when it refuses a wrong one.
  const auto count = static_cast<PetscInt>(choices.size());
  const char *value = nullptr;
  PetscBool given = PETSC_FALSE, known = PETSC_FALSE;
  check(PetscOptionsFindPair(PetscOptionsObject->options, PetscOptionsObject->prefix, name, &value, &given));
  if (given && value && *value) check(PetscEListFind(count, choices.data(), value, &current, &known));
  if (given && !known) {
    std::string all;
    for (const char *choice : choices) all += concat(all.empty() ? "" : ", ", choice);
    fail(PETSC_ERR_ARG_UNKNOWN_TYPE, name, " cannot be '", value ? value : "", "'. Give one of ", all);
  }
  // -help lists the default first. That is auto where there is one, wherever its enumeration has it.
  std::vector<const char *> shown(choices.begin(), choices.end());
  std::stable_partition(shown.begin(), shown.end(), [](std::string_view choice) { return choice == "auto"; });
  PetscInt position = 0;
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsEList(name, help, page, shown.data(), count, choices[current], &position, &set));
  return set ? static_cast<PetscInt>(std::ranges::find(choices, shown[position]) - choices.begin()) : current;
}

} // namespace dbpatch
