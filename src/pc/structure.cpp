#include "pc/structure.hpp"

namespace dbpatch
{

void Structure::use_blocks(Mat matrix, Mat dbcell)
{
  if (view(matrix)->dbcell.get() != dbcell) view_->use_blocks(dbcell);
}

std::vector<PetscInt> Structure::multipliers(Mat matrix)
{
  std::vector<PetscInt> rows;
  for (const std::shared_ptr<const MatrixView> all = view(matrix); const auto &multiplier : all->multipliers)
    rows.push_back(multiplier.row);
  return rows;
}

std::shared_ptr<Topology> Structure::cells(Mat matrix, DM dm)
{
  const PatchConditions now{origin_of(matrix, dm), cell_settings, multipliers(matrix)};
  if (on_any_rank(comm_of(matrix), std::exchange(found_under_, now) != now)) cells_.reset();
  if (cells_) return cells_;
  Patches found = find_patches({matrix, view(matrix).get(), dm, users_cells.lock().get()}, cell_settings);
  cells_ = std::make_shared<Topology>(std::make_shared<const Layout>(matrix, std::move(found)));
  return cells_;
}

void Structure::end_setup()
{
  if (--depth_ > 0) return;
  for (const std::shared_ptr<Topology> &topology : {cells_, users_patches.lock()})
    if (topology) topology->trim();
  trial_.reset();
  view_.reset();
}

} // namespace dbpatch
