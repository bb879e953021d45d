#pragma once

namespace dbpatch
{

/// Registers dbcell. Call it once after each PetscInitialize().
void register_dbcell();

} // namespace dbpatch
