#include "database/centres.hpp"

namespace dbpatch
{
namespace
{

constexpr std::size_t most_detail_bytes = 32'000'000; ///< Of their matrices, which are about half of it.

constexpr std::size_t least_gram_size = 24; ///< Below this the direct test is as fast, and its bound is tighter.

} // namespace

PetscInt Centres::add_patch(std::size_t k, Summary summary)
{
  all_.push_back({std::move(summary), static_cast<PetscInt>(k)});
  return size() - 1;
}

PetscInt Centres::add_matrix(SquareView matrix)
{
  Centre &centre = all_.emplace_back();
  centre.summary.compute(matrix);
  centre.detail = std::make_unique<Centre::Detail>(Centre::Detail{Square(matrix)});
  return size() - 1;
}

PetscInt Centres::add_inverse(const Entry &entry)
{
  Square inverse(entry.n), matrix(entry.n);
  entry.copy_to(inverse.values.data());
  const Inversion inversion = inverter_.invert(inverse, matrix.values.data());
  if (inversion.singular()) return -1;
  const PetscInt c = add_matrix(matrix);
  all_[c].inverse = std::move(inverse);
  all_[c].condition = inversion.condition;
  count_inverse(c);
  if (spectral()) all_[c].slack = inversion.condition * PETSC_MACHINE_EPSILON;
  detailed_.push_back(c);
  detail_bytes_ += bytes_of(matrix.values);
  trim();
  return c;
}

SquareView Centres::matrix(PetscInt c)
{
  Centre &centre = all_[c];
  if (!centre.detail) {
    Square matrix(centre.summary.size());
    if (centre.patch >= 0) reader_.read(centre.patch, {}, matrix);
    else inverter_.invert(centre.inverse, matrix.values.data());
    detailed_.push_back(c);
    detail_bytes_ += bytes_of(matrix.values);
    centre.detail = std::make_unique<Centre::Detail>(Centre::Detail{std::move(matrix)});
  }
  return centre.detail->matrix;
}

const AlignmentTarget &Centres::target(PetscInt c, bool any_signs)
{
  const SquareView entry = matrix(c);
  std::optional<AlignmentTarget> &target = all_[c].detail->targets[any_signs ? 1 : 0];
  return target ? *target : target.emplace(entry, any_signs);
}

void Centres::invert(Centre &centre, SquareView matrix, Square &inverse)
{
  Inversion inversion;
  if (centre.patch >= 0) inversion = invert_patch(reader_, centre.patch, {}, matrix, settings_, inverter_, inverse);
  else { // It came from another rank, which refuses it by name if it must.
    inverse.resize(matrix.n);
    inversion = inverter_.invert(matrix, inverse.values.data());
    if (inversion.singular()) pseudo_invert(matrix, inverse.values.data());
  }
  centre.condition = inversion.condition;
  centre.singular = inversion.singular();
}

void Centres::count_inverse(PetscInt c)
{
  inverse_bytes_ += bytes_of(all_[c].inverse.values);
  if (!narrows()) require_memory(static_cast<double>(inverse_bytes_), settings_.max_memory);
}

SquareView Centres::inverse(PetscInt c)
{
  Centre &centre = all_[c];
  if (centre.inverse.n == 0) {
    invert(centre, matrix(c), centre.inverse);
    count_inverse(c);
  }
  return centre.inverse;
}

void Centres::hand_over(PetscInt c, InverseStore &store, Storage least)
{
  Centre &centre = all_[c];
  if (centre.inverse.n > 0) inverse_ = std::exchange(centre.inverse, {});
  else if (centre.detail) invert(centre, centre.detail->matrix, inverse_);
  else {
    reader_.read(centre.patch, {}, patch_);
    invert(centre, patch_, inverse_);
  }
  centre.detail.reset();
  store.add(inverse_, centre.condition, least);
}

void Centres::trim()
{
  if (detail_bytes_ < most_detail_bytes || detailed_.size() < 32) return;
  for (const PetscInt c : detailed_) {
    all_[c].detail.reset();
    // Inverses that may end up narrow must not pile up in double precision first.
    if (narrows() && all_[c].patch >= 0) all_[c].inverse = {};
  }
  detailed_.clear();
  detail_bytes_ = 0;
}

PetscReal Centres::gap(PetscInt c, SquareView a, SquareView b)
{
  if (!spectral()) return l1_distance(a, b);
  if (all_[c].inverse_norm < 0) all_[c].inverse_norm = norm_bound(inverse(c));
  const PetscReal unit = all_[c].inverse_norm;
  if (unit == 0) return l1_distance(a, b) == 0 ? 0 : unbounded; // The pseudo-inverse of zero.
  return frobenius_distance(a, b, unit);
}

PetscReal Centres::estimate(PetscInt c, SquareView a, int steps, PetscReal limit)
{
  if (!spectral()) return l1_distance(a, matrix(c), limit);
  const SquareView entry = inverse(c);
  // I - A B^+ is never small, so a singular entry is judged by ||A - B|| ||B^+||.
  return all_[c].singular ? quick_bound(c, a) : metric_.estimate(a, entry, steps, limit);
}

std::optional<PetscReal> Centres::certify(PetscInt c, SquareView a, PetscReal limit)
{
  if (const PetscReal bound = quick_bound(c, a); bound < limit) return bound;
  Centre &centre = all_[c];
  if (!spectral() || centre.singular) return std::nullopt;
  if (a.n >= least_gram_size && centre.slack < 1e-6 * limit) {
    std::optional<Gram> &gram = centre.detail->gram;
    if (!gram) gram.emplace(matrix(c), centre.inverse_norm);
    // The slack is relative to the whole of A B^-1, whose norm is below 1 + limit.
    const PetscReal slack = centre.slack * (1 + limit);
    if (gram->usable()) {
      const auto bound = metric_.certify(a, matrix(c), *gram, limit - slack);
      return bound ? std::optional(*bound + slack) : std::nullopt;
    }
  }
  return metric_.certify(a, inverse(c), limit);
}

} // namespace dbpatch
