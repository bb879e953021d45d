#include "pc/warnings.hpp"

namespace dbpatch
{

void Warnings::read_option(OptionItems PetscOptionsObject)
{
  check(PetscOptionsBool("-pc_dbpatch_warn", "Say on stderr, once, what may make a solve slow or inaccurate",
                         "PCDBPatchSetWarn", enabled, &enabled, nullptr));
}

void Warnings::tell(PC pc, Cause cause, const std::string &text)
{
  if (!enabled || !told_.insert(cause).second) return;
  const char *prefix = nullptr;
  check(PCGetOptionsPrefix(pc, &prefix));
  check(PetscFPrintf(comm_of(pc), PETSC_STDERR, "pcdbpatch warning: %s. (-%spc_dbpatch_warn 0 silences this.)\n",
                     text.c_str(), prefix ? prefix : ""));
}

} // namespace dbpatch
