#include "pc/structure.hpp"

#include "base/hash.hpp"
#include "base/log.hpp"
#include "topology/mesh.hpp"
#include "topology/mesh_fit.hpp"

namespace dbpatch
{

std::shared_ptr<const MatrixView> Structure::view(Mat matrix)
{
  if (view_) return view_;
  const Logged logged(Event::read);
  auto made = std::make_shared<MatrixView>(matrix);
  if (depth_ == 0) return made;
  view_ = made;
  copied_pattern_ = 0;
  if (made->matrix.get() == matrix || block_sum_of(matrix)) return made;
  for (PetscInt row = 0; row < made->rows.count; ++row)
    made->local().for_columns(
        row, [&, own = mix(0, row)](PetscInt j) { copied_pattern_ += mix(own, made->halo.global(j)); });
  return made;
}

void Structure::test_mesh(Mat matrix, DM dm, bool reads_rows)
{
  if (!is_plex(dm)) {
    misfit.clear();
    tested_under_ = {};
    return;
  }
  const MatrixView *rows = reads_rows ? view(matrix).get() : nullptr;
  const Origin now = origin(matrix, dm);
  if (!on_any_rank(comm_of(matrix), now != tested_under_) && (tested_rows_ || !reads_rows)) return;
  const Logged logged(Event::test_dm);
  misfit = misfit_of(dm, matrix, rows);
  tested_under_ = now;
  tested_rows_ = reads_rows;
}

const Trial &Structure::trial(Mat matrix)
{
  if (trial_) return *trial_;
  const std::shared_ptr<const MatrixView> rows = view(matrix);
  const Logged logged(Event::trial);
  const Trial &made = trial_.emplace(*rows);
  snapshot_ = rows->fastest() == matrix ? Snapshot(matrix, made.image) : Snapshot(matrix);
  return made;
}

const Snapshot &Structure::snapshot(Mat matrix)
{
  trial(matrix);
  return snapshot_.value();
}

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
  const std::vector<PetscInt> left_out = multipliers(matrix);
  const PatchConditions now{origin(matrix, dm), cell_settings, left_out};
  if (on_any_rank(comm_of(matrix), std::exchange(found_under_, now) != now)) cells_.reset();
  if (cells_) return cells_;
  Patches found =
      find_patches({matrix, view(matrix).get(), dm, users_cells.lock().get(), nullptr, misfit}, cell_settings);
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
