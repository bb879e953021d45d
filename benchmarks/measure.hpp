// Timing and printing.
#pragma once

#include "base/comm.hpp"
#include "support/harness.hpp"

#include <functional>
#include <string>

namespace benchmark
{

using dbpatch::check;
using dbpatch::concat;
using models::Handle;
using Action = std::function<void()>;

/// Collective. The slowest rank's time.
double seconds(MPI_Comm comm, const Action &action);
/// Collective. The best time of each action. They take turns, so that a busy spell of the machine slows them all.
std::vector<double> best_of(MPI_Comm comm, int rounds, const std::vector<Action> &actions);

/// An action that applies a PC, or multiplies by a matrix, with vectors of its own.
Action applying(PC pc);
Action multiplying(Mat matrix);
/// An action that creates a PC, sets it up, and destroys it.
Action setting_up(Mat matrix, const std::string &options);

/// The problem, or with -quick a far smaller one that only shows that the benchmark runs.
models::Problem make_problem(MPI_Comm comm, models::PoissonSettings settings);
/// The value of an option, or the fallback if it is not given.
std::string text_option(const char *option, const std::string &fallback = "");
double bytes_held(PC pc);

std::string milliseconds(double time);
std::string megabytes(double bytes);
std::string ratio(double value);
/// Markdown, on the first rank.
void print_heading(const std::string &title, const std::vector<std::string> &columns);
void print_row(const std::vector<std::string> &cells);

/// One core's rate of fused multiply-adds in flop/s, or 0 without Highway.
double fma_peak();

// The sections of the benchmark. The last two need 2 and 16 ranks.
void compare_applies();
void compare_sizes();
void compare_setups();
void compare_incompressible();
void compare_solves();
void compare_plex();
void compare_growth();
void compare_features();
void run_experiment3();
void compare_ranks();
void measure_exchange();

} // namespace benchmark
