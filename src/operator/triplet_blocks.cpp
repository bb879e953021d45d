#include "operator/triplet_blocks.hpp"

namespace dbpatch
{
namespace
{

/// Of the sides of a block. The rows of a matrix that is assembled already make flatter ones, which would be padded to
/// many times their size.
constexpr std::size_t widest_ratio = 2;

/// Reads triplets as lines of one length. An index is -1 wherever its triplet is left out.
class Lines
{
public:
  Lines(std::span<const PetscInt> rows, std::span<const PetscInt> columns) : rows_(rows), columns_(columns) {}

  /// The number of triplets from first on that have its row, or its column.
  std::size_t run_at(std::size_t first, bool by_rows) const
  {
    const auto rest = (by_rows ? rows_ : columns_).subspan(first);
    return std::ranges::find_if(rest, [&](PetscInt i) { return i != rest.front(); }) - rest.begin();
  }

  /// Reads the largest block from first on that has lines of that length. Returns whether it has several.
  bool read(std::size_t first, std::size_t length, bool by_rows)
  {
    shape = {0, length, by_rows};
    lines.clear();
    along.clear();
    if (length < 2 || length > most_flipped) return false;
    for (std::size_t at = first; at + length <= rows_.size() && !shape.is_cell && read_line(at); at += length)
      shape.is_cell = lines.size() == length && lines == along;
    shape.lines = lines.size();
    return shape.lines > 1 && !along.empty();
  }

  TripletBlocks::Shape shape;
  std::vector<PetscInt> lines, along; ///< The index of each line, and those along every line.

private:
  bool read_line(std::size_t at)
  {
    const auto same = (shape.by_rows ? rows_ : columns_).subspan(at, shape.length),
               other = (shape.by_rows ? columns_ : rows_).subspan(at, shape.length);
    const auto index = [&](std::size_t t) { return same[t] < 0 || other[t] < 0 ? -1 : other[t]; };
    PetscInt own = -1;
    for (std::size_t t = 0; t < shape.length; ++t) {
      if (index(t) < 0) continue;
      if (own >= 0 && same[t] != own) return false;
      own = same[t];
    }
    if (own < 0 && lines.size() >= shape.length) return false;
    for (std::size_t t = 0; t < shape.length && own >= 0; ++t)
      if (along.size() < shape.length) along.push_back(index(t));
      else if (along[t] != index(t)) return false;
    lines.push_back(own);
    return true;
  }

  std::span<const PetscInt> rows_, columns_;
};

} // namespace

TripletBlocks::TripletBlocks(std::span<const PetscInt> rows, std::span<const PetscInt> columns)
{
  Lines block(rows, columns);
  // Triplets that are left out hide the length of a line, so the last cell's is tried first. At the start, that is the
  // length of the first cell that hides nothing.
  std::optional<Shape> usual;
  const auto read_new = [&](std::size_t at) {
    return block.read(at, block.run_at(at, true), true) || block.read(at, block.run_at(at, false), false);
  };
  // The triplets of the block that was found there, or else of the one line.
  const auto extent = [&](std::size_t at, bool found) {
    return found ? block.shape.lines * block.shape.length : std::max(block.run_at(at, true), block.run_at(at, false));
  };
  for (std::size_t at = 0; at < rows.size() && !usual;) {
    const bool found = read_new(at);
    if (found && block.shape.is_cell && std::ranges::min(block.lines) >= 0) usual = block.shape;
    at += extent(at, found);
  }

  const auto append = [&](const Shape &shape, std::span<const PetscInt> lines, std::span<const PetscInt> along) {
    if (runs_.empty() || runs_.back().first != shape) runs_.emplace_back(shape, 0);
    ++runs_.back().second;
    indices_.insert(indices_.end(), lines.begin(), lines.end());
    if (!shape.is_cell) indices_.insert(indices_.end(), along.begin(), along.end());
  };
  for (std::size_t at = 0, end = 0; at < rows.size(); at = end) {
    const bool found = (usual && block.read(at, usual->length, usual->by_rows) && block.shape.is_cell) || read_new(at);
    end = at + extent(at, found);
    const Shape &shape = block.shape;
    if (found && shape.is_cell) usual = shape;
    if (found && std::max(shape.lines, shape.length) <= widest_ratio * std::min(shape.lines, shape.length))
      append(shape, block.lines, block.along);
    else
      for (; at < end; ++at) append({}, rows.subspan(at, 1), columns.subspan(at, 1));
  }
  runs_.shrink_to_fit();
  indices_.shrink_to_fit();
}

} // namespace dbpatch
