// What dbpatch is compared with. All are for one rank, and apply no weights.
#pragma once

#include "measure.hpp"

namespace benchmark
{

/// (a) Stock PCASM with dense LU on the cells, set up.
Handle<PC> make_asm(const models::Problem &problem);

/// (b) Our implementation of the scheme of TinyASM: every inverse is stored, and applied by one GEMV.
Handle<PC> make_all_inverses(const models::Problem &problem);

/// (c) Our implementation of the paper's scheme: equal patches share LU factors, and each takes one GETRS.
Handle<PC> make_shared_factors(const models::Problem &problem);

} // namespace benchmark
