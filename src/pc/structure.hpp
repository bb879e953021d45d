// What the smoother and the coarse correction of one PC find once and both read.
#pragma once

#include "base/log.hpp"
#include "matrix/trial.hpp"
#include "topology/topology.hpp"

namespace dbpatch
{

class Structure
{
public:
  /// Collective. Starts a setup, which lasts as long as the result. The setups of a dbcombo's parts lie within its own.
  [[nodiscard]] auto begin_setup(Mat matrix, DM dm)
  {
    if (depth_ == 0) drop_stale(matrix, dm);
    ++depth_;
    return Finally([this] {
      if (--depth_ > 0) return;
      trial_.reset();
      view_.reset();
      if (topology) topology->trim();
    });
  }

  /// Collective. There is one view for a whole setup, and a new one for each call outside a setup.
  std::shared_ptr<const MatrixView> view(Mat matrix)
  {
    if (view_) return view_;
    const Logged logged(Event::read);
    auto made = std::make_shared<const MatrixView>(matrix);
    if (depth_ > 0) view_ = made;
    return made;
  }

  /// Collective, within a setup. Both parts are tried on the same vector.
  const Trial &trial(Mat matrix)
  {
    const std::shared_ptr<const MatrixView> rows = view(matrix);
    const Logged logged(Event::trial);
    return trial_ ? *trial_ : trial_.emplace(*rows);
  }

  std::optional<Topology> topology; ///< Whichever part first needs it sets it.

private:
  void drop_stale(Mat matrix, DM dm)
  {
    const Origin origin = origin_of(matrix, dm);
    if (on_any_rank(comm_of(matrix), std::exchange(origin_, origin) != origin)) topology.reset();
  }

  int depth_ = 0;
  std::shared_ptr<const MatrixView> view_;
  std::optional<Trial> trial_;
  Origin origin_;
};

} // namespace dbpatch
