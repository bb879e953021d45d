// Every setting of dbpatch, with its option and its range.
#pragma once

#include "setup/config.hpp"

#include <array>

namespace dbpatch
{

// The names of the values of each enumeration, in order.
inline constexpr std::array construct_names{"auto", "rows", "cell", "star", "vanka", "user"};
inline constexpr std::array database_names{"greedy", "kmeans", "varmin", "none", "auto"};
inline constexpr std::array metric_names{"spectral", "l1"};
inline constexpr std::array match_names{"best", "first"};
inline constexpr std::array weights_names{"symmetric", "left", "none"};
inline constexpr std::array sweep_names{"additive", "multiplicative", "symmetric"};
inline constexpr std::array precision_names{"double", "single", "auto", "half"};
inline constexpr std::array kernel_names{"auto", "blas"};

/// The settings, with those that the options database names replaced.
Settings read_options(Settings settings, OptionItems PetscOptionsObject);

/// Refuses a value that is out of range.
void check_ranges(Settings settings);

/// Collective. Refuses settings that differ between ranks, on which the setup would hang.
void check_same_everywhere(MPI_Comm comm, const Config &config);

} // namespace dbpatch
