// Solvers from option strings, and tables of their results. The functions on PETSc objects are collective.
#pragma once

#include "base/handle.hpp"

#include <pcdbpatch.h>

#include <string>
#include <vector>

namespace models
{

using dbpatch::Handle;

/// The options that turn off what the library adds to the paper's method.
inline const std::string paper_settings =
    " -pc_dbpatch_scale 0 -pc_dbpatch_align 0 -pc_dbpatch_weights left -pc_dbpatch_match first ";
inline const std::string direct_coarse_solve = " -dbcoarse_pc_type redundant ";

/// Stands in for PETSc's options database for the length of a scope.
class ScopedOptions
{
public:
  explicit ScopedOptions(const std::string &text);
  ScopedOptions(const ScopedOptions &) = delete;
  ScopedOptions &operator=(const ScopedOptions &) = delete;
  ~ScopedOptions();

private:
  PetscOptions options_ = nullptr;
};

/// A dbpatch, unless the options name another type, that is configured but not yet set up.
Handle<PC> make_pc(Mat matrix, const std::string &options = "");

/// The iterations from a zero guess to 1e-8, by default of right-preconditioned GMRES(20), or -1 if it does not get
/// there. The options are in force while the PC is set up.
PetscInt iterations(PC pc, Vec rhs, const std::string &options = "");

PetscInt patch_count(PC pc);
PetscInt entry_count(PC pc);

bool flag(const char *option);
/// The value of an integer option, which must lie between least and most.
int number(const char *option, int fallback, int least, int most);
std::string text(const char *option, const std::string &fallback = "");

/// Markdown, on the first rank.
void print_heading(const std::string &title, const std::vector<std::string> &columns);
void print_row(const std::vector<std::string> &cells);

} // namespace models
