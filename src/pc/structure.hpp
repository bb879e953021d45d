// What the smoother and the coarse correction of one PC find once and both read. The view of the matrix and the trial
// last for one setup, and the cells for as long as the pattern stays.
#pragma once

#include "matrix/snapshot.hpp"
#include "matrix/trial.hpp"
#include "patches/find.hpp"
#include "topology/topology.hpp"

namespace dbpatch
{

/// The pattern and the mesh, on which cells and patches depend.
struct Origin {
  Pattern pattern;
  std::uint64_t copied_pattern = 0; ///< A hash, if the setup reads a copy. A wrapper does not tell of a new pattern.
  PetscObjectId dm = 0;

  bool operator==(const Origin &) const = default;
};

/// All that patches or cells depend on, but for the user's lists.
struct PatchConditions {
  Origin origin;
  PatchSettings settings;
  std::vector<PetscInt> multipliers; ///< The owned ones, which cells leave out.

  bool operator==(const PatchConditions &) const = default;
};

class Structure
{
public:
  /// Starts a setup, which lasts as long as the result. The setups of a dbcombo's parts lie within its own.
  [[nodiscard]] auto begin_setup()
  {
    if (depth_++ == 0) {
      ++number_;
      snapshot_.reset();
    }
    return Finally([this] { end_setup(); });
  }
  /// Of the present setup, from 1 on.
  std::size_t setup_number() const { return number_; }
  bool is_outermost() const { return depth_ == 1; }

  /// Collective. There is one view for a whole setup, and a new one for each call outside a setup.
  std::shared_ptr<const MatrixView> view(Mat matrix);
  /// Within a setup, and after view() if that reads the matrix. dm may be NULL.
  Origin origin(Mat matrix, DM dm) const { return {pattern_of(matrix), view_ ? copied_pattern_ : 0, id_of(dm)}; }

  /// Collective, within a setup. Sets misfit. Unless the rows can be read, only the sizes are compared.
  void test_mesh(Mat matrix, DM dm, bool reads_rows);
  /// The DM, unless it has failed that test.
  DM mesh(DM dm) const { return !misfit.empty() && id_of(dm) == tested_under_.dm ? nullptr : dm; }

  /// Collective, within a setup. From now on it reads the blocks of a dbcell that equals the matrix.
  void use_blocks(Mat matrix, Mat dbcell);

  /// Collective, within a setup. Both parts are tried on the same vector.
  const Trial &trial(Mat matrix);
  /// Collective, within a setup. It shares the product of the trial.
  const Snapshot &snapshot(Mat matrix);
  /// That of the present or the last setup. Nothing if that made no trial, and so read no values.
  const std::optional<Snapshot> &last_snapshot() const { return snapshot_; }

  /// Collective. The owned rows that are multipliers.
  std::vector<PetscInt> multipliers(Mat matrix);

  /// Collective. The user's cells, else those of the DMPlex, else those of the pattern. They are kept while they suit
  /// the matrix.
  std::shared_ptr<Topology> cells(Mat matrix, DM dm);
  void forget_cells() { cells_.reset(); }

  /// How cells() finds them. A smoother whose patches are the cells puts its own settings here.
  PatchSettings cell_settings = default_cell_settings();
  static PatchSettings default_cell_settings() { return {.without_multipliers = true}; }
  /// The smoother's patches, if the user says that they are the cells.
  std::weak_ptr<const Ragged<PetscInt>> users_cells;
  /// The smoother's patches, if the user named them. They stand in where the matrix shows no cells.
  std::weak_ptr<Topology> users_patches;
  /// Why the PC's DMPlex does not describe the matrix. Empty if it does, or if there is none.
  std::string misfit;

private:
  void end_setup();

  int depth_ = 0;
  std::size_t number_ = 0;
  std::shared_ptr<MatrixView> view_;
  std::uint64_t copied_pattern_ = 0;
  std::optional<Trial> trial_;
  std::optional<Snapshot> snapshot_;
  Origin tested_under_;
  bool tested_rows_ = false;
  std::shared_ptr<Topology> cells_;
  PatchConditions found_under_;
};

} // namespace dbpatch
