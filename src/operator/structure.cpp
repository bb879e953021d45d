#include "operator/structure.hpp"

#include <cmath>

namespace dbpatch
{
namespace
{

/// The most components that are tried: three velocities and a pressure. Each further one lengthens the learning.
constexpr std::size_t most_components = 4;
/// More components must leave less than this share of the flops, since their pieces are small and have more weights.
constexpr double worthwhile_share = 0.75;
/// Fetching a weight takes as long as this many of them. Without it, a small block would be cut into single values.
constexpr std::size_t weight_flops = 16;

/// The part of a space that couples two components. A symmetric space has one for both directions.
struct Piece {
  std::vector<std::size_t> positions; ///< Of its values in a matrix.
  Vectors matrices;                   ///< At those positions, in the units of the space.
};

/// Orthogonal vectors with the same span, each as large as the residual from which it came.
Vectors graded_basis(Vectors vectors, PetscReal threshold, std::size_t most = SIZE_MAX)
{
  GramSchmidt steps(std::move(vectors), threshold, most);
  for (std::size_t r = 0; r < steps.rank(); ++r)
    for (PetscScalar &value : steps.basis[r]) value *= steps.size_of(r);
  return std::move(steps.basis);
}

struct Split {
  std::vector<Place> components;
  std::vector<Piece> pieces;
  double flops = 0;
};

/// Nothing if a piece exceeds the rank, or all of them the flops.
std::optional<Split> split_by(const Space &space, std::vector<Place> components, PetscReal threshold,
                              std::size_t max_rank, double most_flops)
{
  const std::size_t n = components.size(), count = std::ranges::max(components) + 1;
  std::vector<std::vector<std::size_t>> positions(count * count);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) {
      const bool is_mirrored = space.is_symmetric && components[i] > components[j];
      positions[components[is_mirrored ? j : i] * count + components[is_mirrored ? i : j]].push_back(i * n + j);
    }
  Split split{std::move(components)};
  for (std::vector<std::size_t> &own : positions) {
    if (own.empty()) continue;
    Vectors matrices(own.size(), space.matrices.size());
    for (std::size_t r = 0; r < matrices.size(); ++r)
      std::ranges::transform(own, matrices[r].begin(), [&](std::size_t at) { return space.matrices[r][at]; });
    matrices = graded_basis(std::move(matrices), threshold, max_rank + 1);
    split.flops += static_cast<double>(matrices.size() * (own.size() + weight_flops));
    if (matrices.size() > max_rank || split.flops > most_flops) return std::nullopt;
    split.pieces.push_back({std::move(own), std::move(matrices)});
  }
  return split;
}

/// The components of a node may be neighbours, or each component may have a stretch of the places.
std::optional<Split> best_split(const Space &space, PetscReal threshold, std::size_t max_rank)
{
  const std::size_t n = space.units.n;
  std::optional<Split> best;
  for (std::size_t count = 1; count <= std::min(most_components, n); ++count)
    for (const bool in_stretches : {false, true}) {
      if (in_stretches && (count == 1 || n % count != 0)) continue;
      std::vector<Place> components(n);
      for (std::size_t i = 0; i < n; ++i)
        components[i] = static_cast<Place>(in_stretches ? i / (n / count) : i % count);
      if (auto split =
              split_by(space, components, threshold, max_rank, best ? worthwhile_share * best->flops : unbounded))
        best = std::move(split);
    }
  return best;
}

/// Works on the pieces of one space as whole matrices.
class Folder
{
public:
  Folder(const Space &space, PetscReal threshold) : space_(space), n_(space.units.n), threshold_(threshold) {}

  /// Without the units.
  Square whole(const Piece &piece, std::span<const PetscScalar> values) const
  {
    Square matrix(n_);
    for (std::size_t v = 0; const std::size_t at : piece.positions)
      matrix.values[at] = values[v++] * space_.units.values[at];
    return matrix;
  }

  /// The square root of the diagonal of the projection onto each piece, times a factor that tells the pieces apart.
  Square outline(std::span<const Piece> pieces) const
  {
    Square sums(n_);
    for (PetscReal factor = 1; const Piece &piece : pieces) {
      Vectors matrices(n_ * n_);
      for (std::size_t r = 0; r < piece.matrices.size(); ++r)
        matrices.push_back(whole(piece, piece.matrices[r]).values);
      const Vectors unit = GramSchmidt(std::move(matrices), 0).basis;
      for (const std::size_t at : piece.positions) {
        PetscReal sum = 0;
        for (std::size_t r = 0; r < unit.size(); ++r) sum += abs_squared(unit[r][at]);
        // Noise would make the identity a better alignment than any mirror.
        constexpr PetscReal steps = 1e4;
        sums.values[at] = factor * std::round(steps * std::sqrt(sum));
      }
      factor += 1;
    }
    return sums;
  }

  /// A basis of the piece's parts of each parity in turn. Its span is the piece's if the mirrors are symmetries.
  std::vector<Square> by_parity(const Piece &piece, std::span<const Permutation> mirrors) const
  {
    std::vector<Square> basis;
    for (unsigned parity = 0; parity < 1U << mirrors.size(); ++parity) {
      Vectors parts(piece.positions.size(), piece.matrices.size());
      for (std::size_t r = 0; r < parts.size(); ++r) {
        const Square part = projected(whole(piece, piece.matrices[r]), mirrors, parity);
        std::ranges::transform(piece.positions, parts[r].begin(),
                               [&](std::size_t at) { return part.values[at] / space_.units.values[at]; });
      }
      parts = graded_basis(std::move(parts), threshold_);
      // The second projection removes the rounding of the process, and makes the symmetries exact.
      for (std::size_t r = 0; r < parts.size(); ++r)
        basis.push_back(projected(whole(piece, parts[r]), mirrors, parity));
    }
    return basis;
  }

private:
  Square projected(Square a, std::span<const Permutation> mirrors, unsigned parity) const
  {
    Square image(n_);
    const auto average = [&](PetscReal sign) {
      for (std::size_t at = 0; at < a.values.size(); ++at)
        a.values[at] = (a.values[at] + sign * image.values[at]) / 2.0;
    };
    for (std::size_t i = 0; i < n_ && space_.is_symmetric; ++i)
      for (std::size_t j = 0; j < n_; ++j) image(i, j) = a(j, i);
    if (space_.is_symmetric) average(1);
    for (std::size_t m = 0; m < mirrors.size(); ++m) {
      reorder(a, mirrors[m], image);
      average((parity >> m & 1U) == 0 ? 1 : -1);
    }
    return a;
  }

  const Space &space_;
  std::size_t n_;
  PetscReal threshold_;
};

} // namespace

void offer_bases(const Space &space, PetscReal threshold, std::size_t max_rank,
                 const std::function<bool(ElementBasis)> &takes)
{
  const std::optional<Split> split = best_split(space, threshold, max_rank);
  if (!split) return;
  const Folder folder(space, threshold);
  std::vector<Permutation> mirrors = best_mirrors(folder.outline(split->pieces), [&](const Permutation &mirror) {
    const auto component = [&](Place i) { return split->components[i]; };
    return std::ranges::equal(mirror, split->components, {}, component) &&
           std::ranges::all_of(split->pieces, [&](const Piece &piece) {
             return folder.by_parity(piece, {&mirror, 1}).size() == piece.matrices.size();
           });
  });
  for (;; mirrors.pop_back()) {
    std::vector<Square> matrices;
    for (const Piece &piece : split->pieces)
      std::ranges::move(folder.by_parity(piece, mirrors), std::back_inserter(matrices));
    for (Square &matrix : matrices)
      for (const PetscReal size = norm(matrix.values); PetscScalar & value : matrix.values) value /= size;
    if (takes(ElementBasis(matrices, split->components, mirrors)) || mirrors.empty()) return;
  }
}

} // namespace dbpatch
