#pragma once

#include "patches/matrix_rows.hpp"

namespace dbpatch
{

/// For each owned row, an earlier row with the same columns, or else itself. At high order most rows have such a twin:
/// the unknowns inside one cell, face or edge. Twins that lie very far apart may be missed, and short rows have none.
std::vector<PetscInt> find_twins(const OwnedRows &rows);

} // namespace dbpatch
