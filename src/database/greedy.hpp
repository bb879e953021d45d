// The greedy database: the paper's Algorithm 1, over all ranks.
//
// Patches are read one at a time. One that is within the tolerance of an entry takes it, and any other becomes an
// entry. matcher.hpp finds and proves the matches, with a bounded work for each patch, so the setup is linear in the
// patches. Entries are rounded to a lower precision only afterwards.
//
// On several ranks, a sample of the patches goes first, and then the rest. After each of these passes the ranks
// exchange entries (see exchange.hpp), and a rank merges its own into those that arrive. Nearness is not transitive, so
// a patch follows its entry only if the triangle inequality allows it, and is matched again otherwise. In the end a
// rank keeps only the entries that it uses.
//
// In a sequence of setups, each patch tries its last entry first, and unused entries are dropped.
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
