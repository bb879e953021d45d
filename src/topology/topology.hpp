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

  // These are collective. The matrix is the one whose cells these are, and the view lives until trim().
  const Entities &entities(Mat matrix) { return entities_ ? *entities_ : entities_.emplace(matrix, *cells); }
  const Balance &balance(Mat matrix, const MatrixView &view)
  {
    return balance_ ? *balance_ : balance_.emplace(view, entities(matrix));
  }
  const Components &components(Mat matrix, const MatrixView &view)
  {
    return components_ ? *components_ : components_.emplace(matrix, entities(matrix), balance(matrix, view));
  }
  /// view is NULL if the matrix shows no values.
  const Facets &facets(Mat matrix, const MatrixView *view)
  {
    if (facets_) return *facets_;
    const Entities &all = entities(matrix);
    return facets_.emplace(*cells, all, view ? components(matrix, *view).of : declared_components(matrix, all).second);
  }

  /// Frees what depends on the values.
  void drop_values()
  {
    components_.reset();
    balance_.reset();
  }
  /// Frees that, and the entities too. They are as large as the rest of the smoother, and a later setup seldom reads
  /// them.
  void trim()
  {
    drop_values();
    entities_.reset();
  }
  /// After trim(), and without the cells.
  std::size_t bytes() const { return facets_ ? facets_->bytes() : 0; }

  std::shared_ptr<const Layout> cells;

private:
  std::optional<Entities> entities_;
  std::optional<Balance> balance_;
  std::optional<Components> components_;
  std::optional<Facets> facets_;
};

} // namespace dbpatch
