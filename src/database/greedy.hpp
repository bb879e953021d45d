// The paper's Algorithm 1, over all ranks.
#pragma once

#include "database/database.hpp"

namespace dbpatch
{

/// Collective. With a database_size, finds the least tolerance that meets it.
Database greedy(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous = {});
/// Collective. The same at a given tolerance, which must be that of previous.
Database greedy(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
                std::optional<Database> previous);

/// Collective. Finishes a database in which some patches have entries. Every rank holds all of those entries.
Database complete_greedily(const PatchReader &reader, const DatabaseSettings &settings, PetscReal tolerance,
                           Database started);

} // namespace dbpatch
