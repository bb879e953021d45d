// What a PC tells the user unasked: one line on stderr for each cause, once, from its first rank.
#pragma once

#include "base/handle.hpp"

#include <set>
#include <string>

namespace dbpatch
{

enum class Cause { last_resort, no_coarse_space, no_rigid_motions, unseen_field };

class Warnings
{
public:
  void read_option(OptionItems PetscOptionsObject);
  /// Does not communicate. The text names the cause and then the remedy.
  void tell(PC pc, Cause cause, const std::string &text);

  PetscBool enabled = PETSC_TRUE;

private:
  std::set<Cause> told_;
};

} // namespace dbpatch
