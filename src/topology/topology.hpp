// The mesh behind a matrix. The patches and the coarse space read the same one, and it is kept with the pattern.
#pragma once

#include "topology/facets.hpp"

#include <memory>

namespace dbpatch
{

/// The cells are there from the start, and the rest is derived when it is first asked for.
class Topology
{
public:
  explicit Topology(std::shared_ptr<const Layout> layout) : cells(std::move(layout)) {}

  /// Both are collective. The matrix is the one whose cells these are.
  const Entities &entities(Mat matrix) { return entities_ ? *entities_ : entities_.emplace(matrix, *cells); }
  const Facets &facets(Mat matrix)
  {
    if (facets_) return *facets_;
    const Entities &all = entities(matrix);
    return facets_.emplace(*cells, all, Components(matrix, all));
  }

  /// Frees the entities, which are as large as the rest of the smoother and which a later setup seldom reads.
  void trim() { entities_.reset(); }
  /// After trim(), and without the cells.
  std::size_t bytes() const { return facets_ ? facets_->bytes() : 0; }

  std::shared_ptr<const Layout> cells;

private:
  std::optional<Entities> entities_;
  std::optional<Facets> facets_;
};

} // namespace dbpatch
