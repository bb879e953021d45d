// Matrices in the order of their norms, each known by an integer id. Two matrices can be near only if their norms are.
//
// The records are kept in short sorted runs, which take far fewer cache misses than a tree with a node for each. A
// search costs two bisections, and then O(1) for each id that it returns.
#pragma once

#include <petscsystypes.h>

#include <algorithm>
#include <vector>

namespace dbpatch
{

class NormIndex
{
public:
  void insert(PetscReal norm, PetscInt id)
  {
    const auto r = static_cast<std::ptrdiff_t>(run_of({norm, id}));
    std::vector<Record> &run = runs_[r];
    run.insert(std::ranges::lower_bound(run, Record(norm, id)), {norm, id});
    if (run.size() < longest_run) return;
    std::vector<Record> upper(run.begin() + longest_run / 2, run.end());
    run.resize(longest_run / 2);
    bounds_.insert(bounds_.begin() + r, upper.front());
    runs_.insert(runs_.begin() + r + 1, std::move(upper));
  }

  void erase(PetscReal norm, PetscInt id) { std::erase(runs_[run_of({norm, id})], Record(norm, id)); }

  /// Appends the ids whose distance(their norm) is below limit, nearest first, until found has most. The distance
  /// must grow on both sides of the given norm. Returns whether that was all of them.
  template <class Distance>
  bool nearest(PetscReal norm, Distance &&distance, PetscReal limit, std::size_t most,
               std::vector<PetscInt> &found) const
  {
    std::size_t high_run = run_of({norm, 0}), low_run = high_run;
    std::size_t high = std::ranges::lower_bound(runs_[high_run], Record(norm, 0)) - runs_[high_run].begin(), low = high;
    while (found.size() < most) {
      for (; high == runs_[high_run].size() && high_run + 1 < runs_.size(); high = 0) ++high_run;
      while (low == 0 && low_run > 0) low = runs_[--low_run].size();
      const PetscReal up = high < runs_[high_run].size() ? distance(runs_[high_run][high].first) : limit;
      const PetscReal down = low > 0 ? distance(runs_[low_run][low - 1].first) : limit;
      if (!(up < limit) && !(down < limit)) return true;
      found.push_back(up < limit && !(down <= up) ? runs_[high_run][high++].second : runs_[low_run][--low].second);
    }
    return false;
  }

private:
  using Record = std::pair<PetscReal, PetscInt>;
  /// A run is split at this length. An insertion moves part of a run, and a split moves part of the list of runs.
  static constexpr std::size_t longest_run = 64;

  std::size_t run_of(const Record &record) const { return std::ranges::upper_bound(bounds_, record) - bounds_.begin(); }

  std::vector<std::vector<Record>> runs_{1};
  std::vector<Record> bounds_; ///< Where each run but the first starts.
};

} // namespace dbpatch
