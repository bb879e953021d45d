#include "patches/star_problem.hpp"

#include <petscblaslapack.h>

#include <bit>
#include <cmath>
#include <numeric>

namespace dbpatch
{
namespace
{

/// CG looks at its estimate after every so many steps, up to the second number. More steps bring the estimate further
/// down to the eigenvalue, and make the choice of patches dearer.
constexpr int steps_in_a_row = 6, most_steps = 60;
/// CG goes on only while the estimate falls below this share of the last one.
constexpr PetscReal falling_share = 0.9;
/// An estimate above these, at the first look and at a later one, shows that the cells do well. It is not refined.
constexpr PetscReal ample_at_first = 0.5, ample_later = 0.2;
/// CG has converged when r^T M^-1 r has fallen to this share.
constexpr PetscReal star_converged_share = 1e-8;
/// The most that two scaled values may differ by in a piece that counts as symmetric.
constexpr PetscReal most_piece_asymmetry = 1e-8;

} // namespace

StarProblem::StarProblem(Gather &gather, const Ragged<PetscInt> &pieces, const std::vector<PetscReal> &scaling,
                         PetscReal sign)
{
  std::vector<PetscInt> unknowns = pieces.data;
  std::erase_if(unknowns, [&](PetscInt i) { return scaling[i] == 0; });
  sort_distinct(unknowns);
  for (std::size_t k = 0; k < pieces.size(); places_.close(), ++k)
    for (const PetscInt i : pieces[k])
      if (scaling[i] > 0) places_.data.push_back(static_cast<PetscInt>(position_of(unknowns, i)));
  std::vector<std::uint64_t> holders(unknowns.size()); // A bit for each piece.
  for (std::size_t k = 0; k < places_.size(); ++k)
    for (const PetscInt i : places_[k]) holders[i] |= std::uint64_t{1} << k;
  for (const std::uint64_t bits : holders) weights_.push_back(1 / std::sqrt(std::popcount(bits)));

  std::vector<PetscInt> rows;
  std::vector<PetscReal> factors;
  for (std::size_t k = 0; k < places_.size() && is_sound; ++k) {
    const auto places = places_[k];
    rows.clear();
    factors.clear();
    for (const PetscInt i : places) factors.push_back(scaling[rows.emplace_back(unknowns[i])]);
    Square &block = factors_.emplace_back(places.size());
    is_sound = gather.read(rows, factors, block) && is_real(block);
    Square &share = shares_.emplace_back(block.n);
    const std::uint64_t earlier = (std::uint64_t{1} << k) - 1;
    for (PetscScalar &value : block.values) value *= sign;
    for (std::size_t i = 0; i < block.n; ++i)
      for (std::size_t j = 0; j <= i; ++j) {
        is_sound = is_sound && std::abs(block(i, j) - block(j, i)) < most_piece_asymmetry;
        if ((holders[places[i]] & holders[places[j]] & earlier) == 0) share(i, j) = share(j, i) = block(i, j);
      }
    couplings += Couplings(share);
    PetscBLASInt n = static_cast<PetscBLASInt>(block.n), info = 0;
    if (is_sound && n > 0) LAPACKpotrf_("L", &n, block.values.data(), &n, &info);
    is_sound = is_sound && info == 0;
  }
}

PetscReal StarProblem::least_eigenvalue() const
{
  using Values = std::vector<PetscScalar>;
  const auto dot = [](const Values &a, const Values &b) {
    return PetscRealPart(std::inner_product(a.begin(), a.end(), b.begin(), PetscScalar(0)));
  };
  const auto start = probe_vector(weights_.size());
  Values r(start.begin(), start.end()), z(r.size()), p(r.size()), q(r.size());
  std::vector<PetscReal> diagonal, beside;
  PetscReal first_size = 0, last_size = 1, last_quotient = 0, estimate = unbounded;
  const auto least = [&] {
    const std::vector<PetscReal> values = tridiagonal_eigenvalues(diagonal, beside);
    return values.empty() ? 1 : values.front();
  };
  for (int step = 0; step < most_steps; ++step) {
    apply(r, z, true);
    const PetscReal size = dot(r, z), beta = size / last_size;
    if (step == 0) first_size = size;
    if (size <= star_converged_share * first_size) break;
    for (std::size_t i = 0; i < p.size(); ++i) p[i] = z[i] + beta * p[i];
    apply(p, q, false);
    const PetscReal quotient = dot(p, q) / size;
    if (!(quotient > 0)) return NAN;
    diagonal.push_back(quotient + beta * last_quotient);
    if (step > 0) beside.push_back(std::sqrt(beta) * last_quotient);
    for (std::size_t i = 0; i < r.size(); ++i) r[i] -= q[i] / quotient;
    last_size = size;
    last_quotient = quotient;
    if ((step + 1) % steps_in_a_row != 0) continue;
    const PetscReal last = std::exchange(estimate, least());
    if (estimate > falling_share * last || estimate > (step < steps_in_a_row ? ample_at_first : ample_later)) break;
  }
  return least();
}

void StarProblem::apply(const std::vector<PetscScalar> &x, std::vector<PetscScalar> &y, bool smoother) const
{
  std::ranges::fill(y, 0);
  std::vector<PetscScalar> in, out;
  for (std::size_t k = 0; k < places_.size(); ++k) {
    const auto places = places_[k];
    if (places.empty()) continue;
    const auto weight = [&](std::size_t i) { return smoother ? weights_[places[i]] : 1; };
    in.resize(places.size());
    for (std::size_t i = 0; i < in.size(); ++i) in[i] = weight(i) * x[places[i]];
    out = in;
    PetscBLASInt n = static_cast<PetscBLASInt>(in.size()), one = 1, info = 0;
    if (smoother) LAPACKpotrs_("L", &n, &one, factors_[k].values.data(), &n, out.data(), &n, &info);
    else multiply(shares_[k], in.data(), out.data());
    for (std::size_t i = 0; i < in.size(); ++i) y[places[i]] += weight(i) * out[i];
  }
}

} // namespace dbpatch
