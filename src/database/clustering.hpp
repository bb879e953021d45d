// The paper's Algorithm 2 and its variants, over all ranks. Every rank holds all the clusters while they are formed.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// Collective. Starts from previous if that has as many entries as are wanted.
Database cluster(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous = {});

} // namespace dbpatch
