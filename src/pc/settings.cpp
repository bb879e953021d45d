#include "pc/settings.hpp"

#include "pc/options.hpp"

#include <limits>

namespace dbpatch
{
namespace
{

struct Option {
  const char *name, *function, *help;
};

using Names = std::span<const char *const>;
struct Flag {
};
struct Range {
  double least, most;
  bool optional; ///< PETSC_DECIDE and PETSC_DEFAULT are allowed too.
  const char *words;
};

constexpr double huge = std::numeric_limits<double>::max();
constexpr Range positive{least_normal, huge, false, "a positive number"};
constexpr Range positive_if_given{least_normal, huge, true, "a positive number"};
constexpr Range from_zero{0, huge, false, "0 or more"}, from_zero_if_given{0, huge, true, "0 or more"};
constexpr Range patch_sizes{1, std::numeric_limits<Place>::max(), false, "a size from 1 to 65535"};

/// Calls visit(option, value, what it may be) for each setting.
template <class Visit>
void for_each_setting(Settings &s, Visit &&visit)
{
  // clang-format off
  visit({"construct_type", "SetConstructType", "Which unknowns form a patch"}, s.construct_type, Names(construct_names));
  visit({"construct_dim", "SetConstructDim", "Dimension of the points that patches surround"}, s.construct_dim, from_zero_if_given);
  visit({"construct_codim", "SetConstructCodim", "Codimension of those points"}, s.construct_codim, from_zero_if_given);
  visit({"exclude_subspaces", "SetExcludeSubspaces", "Fields taken from the central point alone"}, s.exclude_subspaces, from_zero);
  visit({"patch_size", "SetPatchSize", "Row lengths that mark a patch"}, s.patch_size, patch_sizes);
  visit({"database_type", "SetDatabaseType", "How entries are chosen"}, s.database_type, Names(database_names));
  visit({"metric", "SetMetric", "Distance from a patch to an entry"}, s.metric, Names(metric_names));
  visit({"tol", "SetTolerance", "Largest distance; by default 0.25 for spectral, 1e-7 for l1"}, s.tol, positive_if_given);
  visit({"match", "SetMatch", "Which entry within the tolerance a patch takes"}, s.match, Names(match_names));
  visit({"database_size", "SetDatabaseSize", "Most entries over all ranks"}, s.database_size, positive_if_given);
  visit({"bootstrap", "SetBootstrap", "Start clustering from the greedy database"}, s.bootstrap, Flag());
  visit({"seed", "SetSeed", "Random seed of clustering"}, s.seed, from_zero);
  visit({"max_it", "SetMaxIterations", "Most iterations of clustering"}, s.max_it, from_zero);
  visit({"batch_size", "SetBatchSize", "Patches in an iteration of clustering"}, s.batch_size, positive_if_given);
  visit({"scale", "SetScale", "Compare patches after diagonal scaling"}, s.scale, Flag());
  visit({"align", "SetAlign", "Reorder the unknowns of a patch to fit an entry"}, s.align, Flag());
  visit({"reuse", "SetReuse", "Start from the last setup if the pattern is the same"}, s.reuse, Flag());
  visit({"pseudoinverse", "SetPseudoinverse", "Give a singular patch its pseudo-inverse"}, s.pseudoinverse, Flag());
  visit({"monitor", "SetMonitor", "Print the progress of setup"}, s.monitor, Flag());
  visit({"max_patch_size", "SetMaxPatchSize", "Refuse a larger patch"}, s.max_patch_size, patch_sizes);
  visit({"max_memory", "SetMaxMemory", "Most megabytes of inverses on a rank"}, s.max_memory, positive);
  visit({"exchange_memory", "SetExchangeMemory", "Most megabytes that a greedy pass gathers"}, s.exchange_memory, from_zero);
  visit({"weights", "SetWeights", "Weights where patches overlap"}, s.weights, Names(weights_names));
  visit({"sweep", "SetSweep", "How the patches of a rank combine"}, s.sweep, Names(sweep_names));
  visit({"damping", "SetDamping", "Factor of the corrections"}, s.damping, positive);
  visit({"auto_damping", "SetAutoDamping", "Choose that factor from the spectrum"}, s.auto_damping, Flag());
  visit({"precision", "SetPrecision", "Precision of the stored entries"}, s.precision, Names(precision_names));
  visit({"kernel", "SetKernel", "Code that applies the entries"}, s.kernel, Names(kernel_names));
  visit({"compress_operator", "SetCompressOperator", "Solve with a dbcell made from the matrix"}, s.compress_operator, Flag());
  visit({"beta", "SetBeta", "Show the objective for this cost of an entry in the view"}, s.beta, from_zero_if_given);
  // clang-format on
}

struct OptionReader {
  template <class Value, class Allowed>
  void operator()(const Option &option, Value &value, const Allowed &allowed) const
  {
    const std::string option_name = concat("-pc_dbpatch_", option.name),
                      function = concat("PCDBPatch", option.function);
    const char *name = option_name.c_str(), *page = function.c_str();
    PetscBool set = PETSC_FALSE;
    if constexpr (std::is_same_v<Allowed, Flag>)
      check(PetscOptionsBool(name, option.help, page, value, &value, nullptr));
    else if constexpr (std::is_same_v<Allowed, Names>) {
      value = static_cast<Value>(read_choice(PetscOptionsObject, name, option.help, page, allowed, value));
      return;
    } else if constexpr (std::is_same_v<Value, PetscInt>)
      check(PetscOptionsInt(name, option.help, page, value, &value, &set));
    else if constexpr (std::is_same_v<Value, PetscReal>)
      check(PetscOptionsReal(name, option.help, page, value, &value, &set));
    else {
      constexpr std::size_t longest_list = 256; // PETSc reads into an array that the caller provides.
      std::array<PetscInt, longest_list> list{};
      PetscInt count = PetscOptionsObject->printhelp ? 1 : list.size();
      check(PetscOptionsIntArray(name, option.help, page, list.data(), &count, nullptr));
      count = list.size();
      check(PetscOptionsGetIntArray(PetscOptionsObject->options, PetscOptionsObject->prefix, name, list.data(), &count,
                                    &set));
      if (set) value.assign(list.begin(), list.begin() + count);
    }

    PetscBool named = PETSC_FALSE;
    check(PetscOptionsHasName(PetscOptionsObject->options, PetscOptionsObject->prefix, name, &named));
    if (named && !set && !std::is_same_v<Allowed, Flag>)
      fail(PETSC_ERR_ARG_WRONG, name, " has no value. Give it one; -help lists them");
  }

  OptionItems PetscOptionsObject; ///< PETSc's macros require this name.
};

/// Calls a function with each number in the settings.
template <class Function>
struct Numbers {
  template <class Value, class Allowed>
  void operator()(const Option &option, const Value &value, const Allowed &allowed) const
  {
    if constexpr (std::is_same_v<Allowed, Flag>)
      function(option, value, Range{0, 1, false, "PETSC_TRUE or PETSC_FALSE"});
    else if constexpr (std::is_same_v<Allowed, Names>)
      function(option, value, Range{0, static_cast<double>(allowed.size() - 1), false, "one of its enumeration"});
    else if constexpr (std::is_arithmetic_v<Value>) function(option, static_cast<double>(value), allowed);
    else
      for (const PetscInt item : value) function(option, static_cast<double>(item), allowed);
  }

  Function function;
};

template <class Function>
void for_each_number(Settings &settings, Function function)
{
  for_each_setting(settings, Numbers<Function>{function});
}

/// Collective. Refuses a setting that differs between ranks, on which the setup would hang.
void require_same_everywhere(MPI_Comm comm, const std::vector<std::pair<std::string, double>> &settings)
{
  std::vector<double> bounds; // The largest of each value, and of its negative.
  for (const auto &[name, value] : settings) bounds.insert(bounds.end(), {value, -value});
  all_reduce_in_place(comm, std::span(bounds), MPI_MAX);
  for (std::size_t i = 0; i < settings.size(); ++i)
    if (bounds[2 * i] != -bounds[2 * i + 1])
      fail(PETSC_ERR_ARG_WRONG, settings[i].first, " differs between ranks. Give every rank the same settings");
}

} // namespace

Settings read_options(Settings settings, OptionItems PetscOptionsObject)
{
  for_each_setting(settings, OptionReader{PetscOptionsObject});
  for (const auto &[name, mark] : {std::pair("-pc_dbpatch_metric", &settings.matching_given),
                                   {"-pc_dbpatch_match", &settings.matching_given},
                                   {"-pc_dbpatch_weights", &settings.weights_given},
                                   {"-pc_dbpatch_damping", &settings.damping_given}}) {
    PetscBool given = PETSC_FALSE;
    check(PetscOptionsHasName(PetscOptionsObject->options, PetscOptionsObject->prefix, name, &given));
    *mark = *mark || given;
  }
  return settings;
}

void check_ranges(Settings settings)
{
  for_each_number(settings, [](const Option &option, double value, const Range &range) {
    const bool unset = range.optional && (value == PETSC_DECIDE || value == PETSC_DEFAULT);
    if (!unset && !(range.least <= value && value <= range.most))
      fail(PETSC_ERR_ARG_OUTOFRANGE, "-pc_dbpatch_", option.name, " (PCDBPatch", option.function, "()) cannot be ",
           value, ". Give ", range.words);
  });
}

void check_same_everywhere(MPI_Comm comm, const Config &config)
{
  Settings settings = config.settings;
  const CoarseSettings &coarse = config.coarse;
  require_same_everywhere(comm, {{"The length of -pc_dbpatch_patch_size", settings.patch_size.size()},
                                 {"The length of -pc_dbpatch_exclude_subspaces", settings.exclude_subspaces.size()}});
  std::vector<std::pair<std::string, double>> numbers;
  for_each_number(settings, [&](const Option &option, double value, const Range &) {
    numbers.emplace_back(std::string("-pc_dbpatch_") + option.name, value);
  });
  const PetscInt auxiliary = coarse.auxiliary ? coarse.auxiliary->vertices.dim + (coarse.auxiliary->curl ? 3 : 0) : 0;
  numbers.insert(numbers.end(), {{"The use of -pc_dbpatch_damping", settings.damping_given},
                                 {"The use of -pc_dbpatch_weights", settings.weights_given},
                                 {"The type given to PCDBPatchSetUserPatchType()", settings.user_type},
                                 {"-pc_dbcoarse_smooth_steps", coarse.smooth_steps},
                                 {"-pc_dbcoarse_max_direct_size", coarse.max_direct_size},
                                 {"-pc_dbcoarse_last_resort", coarse.last_resort},
                                 {"The use of PCDBCoarseSetInterpolation()", coarse.interpolation != nullptr},
                                 {"The use of PCDBCoarseSetOperator()", coarse.matrix != nullptr},
                                 {"The use of PCDBCoarseSetAuxiliarySpaces()", auxiliary},
                                 {"The dimension given to PCSetCoordinates()", coarse.coordinates->dim},
                                 {"-pc_composite_type", config.composition},
                                 {"-pc_use_amat", config.uses_system}});
  require_same_everywhere(comm, numbers);
  if (on_any_rank(comm, config.compute != nullptr) && on_any_rank(comm, !config.compute))
    fail(PETSC_ERR_ARG_WRONGSTATE, "Only some ranks have a callback. Call PCDBPatchSetComputeMatrix() on all");
  if (on_any_rank(comm, settings.matching_given) && on_any_rank(comm, settings.type() == PC_DBPATCH_DATABASE_AUTO))
    fail(PETSC_ERR_ARG_WRONG,
         "-pc_dbpatch_metric or -pc_dbpatch_match is given on some ranks only. Give every rank the "
         "same settings");
}

} // namespace dbpatch
