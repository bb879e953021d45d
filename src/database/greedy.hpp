// The paper's Algorithm 1, over all ranks.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// Collective. With a database_size, finds the least tolerance that meets it.
Database greedy(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous = {});

} // namespace dbpatch
