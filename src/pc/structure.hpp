// What the smoother and the coarse correction of one PC find once and both read. The view of the matrix and the trial
// last for one setup, and the cells for as long as the pattern stays.
#pragma once

#include "base/log.hpp"
#include "matrix/trial.hpp"
#include "patches/find.hpp"
#include "topology/topology.hpp"

namespace dbpatch
{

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
    number_ += depth_++ == 0 ? 1 : 0;
    return Finally([this] { end_setup(); });
  }
  /// Of the present setup, from 1 on.
  std::size_t setup_number() const { return number_; }
  bool is_outermost() const { return depth_ == 1; }

  /// Collective. There is one view for a whole setup, and a new one for each call outside a setup.
  std::shared_ptr<const MatrixView> view(Mat matrix)
  {
    if (view_) return view_;
    const Logged logged(Event::read);
    auto made = std::make_shared<MatrixView>(matrix);
    if (depth_ > 0) view_ = made;
    return made;
  }

  /// Collective, within a setup. From now on it reads the blocks of a dbcell that equals the matrix.
  void use_blocks(Mat matrix, Mat dbcell);

  /// Collective, within a setup. Both parts are tried on the same vector.
  const Trial &trial(Mat matrix)
  {
    const std::shared_ptr<const MatrixView> rows = view(matrix);
    const Logged logged(Event::trial);
    return trial_ ? *trial_ : trial_.emplace(*rows);
  }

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

private:
  void end_setup();

  int depth_ = 0;
  std::size_t number_ = 0;
  std::shared_ptr<MatrixView> view_;
  std::optional<Trial> trial_;
  std::shared_ptr<Topology> cells_;
  PatchConditions found_under_;
};

} // namespace dbpatch
