// The mesh and the fields behind a matrix. The patches and the coarse space read the same one.
//
// The cells are there from the start. All else follows from them and the matrix, and is worked out when it is first
// asked for, since most setups need only some of it.
#pragma once

#include "patches/arrangement.hpp"

#include <optional>

namespace dbpatch
{

/// All the functions are collective. It serves for as long as the matrix keeps its pattern.
class Discretization
{
public:
  Discretization(Mat matrix, Patches found) : cells(matrix, std::move(found)), matrix_(matrix) {}

  const Entities &entities() { return entities_ ? *entities_ : entities_.emplace(matrix_, cells); }
  // The operator must live until trim().
  const Balance &balance(const Operator &op) { return balance_ ? *balance_ : balance_.emplace(op, entities()); }
  const Components &components(const Operator &op)
  {
    return components_ ? *components_ : components_.emplace(matrix_, entities(), balance(op));
  }
  /// op is NULL if the matrix shows no values.
  const Facets &facets(const Operator *op)
  {
    if (facets_) return *facets_;
    return facets_.emplace(cells, entities(),
                           op ? components(*op).of : declared_components(matrix_, entities()).second);
  }

  /// For a reader of these cells, with some or all of them in order. The last one serves again, and is extended, if the
  /// same unknowns are taken out.
  const Arrangement &arrangement(const PatchReader &reader, const Operator *op, bool align,
                                 const std::vector<std::size_t> *some = nullptr)
  {
    if (!arrangement_ || align != aligned_ || on_any_rank(reader.comm(), reader.taken_out != taken_out_)) {
      arrangement_.reset();
      aligned_ = align;
      taken_out_ = reader.taken_out;
      arrangement_.emplace(reader, facets(op), align);
    }
    arrangement_->order(reader, facets(op), some);
    return *arrangement_;
  }

  /// Frees the largest of what depends on the values.
  void drop_balance() { balance_.reset(); }
  /// Frees all of that, the entities and the arrangement. They are as large as the rest of the smoother, and a later
  /// setup seldom reads them.
  void trim()
  {
    components_.reset();
    balance_.reset();
    entities_.reset();
    arrangement_.reset();
    taken_out_ = std::vector<char>();
  }
  /// After trim().
  std::size_t bytes() const { return cells.bytes() + (facets_ ? facets_->bytes() : 0); }

  const Layout cells;

private:
  Mat matrix_;
  std::optional<Entities> entities_;
  std::optional<Balance> balance_;
  std::optional<Components> components_;
  std::optional<Facets> facets_;
  std::optional<Arrangement> arrangement_;
  // What that was made for:
  std::vector<char> taken_out_;
  bool aligned_ = false;
};

} // namespace dbpatch
