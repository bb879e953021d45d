// The -pc_dbpatch_view_* options.
#pragma once

#include "pc/dbpatch.hpp"

namespace dbpatch
{

void read_report_options(DBPatch &self, OptionItems PetscOptionsObject);

/// Collective. Writes the reports that the options ask for. The whole PC must have finished its setup.
void report_from_options(DBPatch &self);

} // namespace dbpatch
