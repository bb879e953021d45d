#include "database/centres.hpp"

namespace dbpatch
{
namespace
{

constexpr std::size_t most_detail_bytes = 32'000'000; ///< Of their matrices, which are about half of it.

constexpr std::size_t least_gram_size = 24; ///< Below this the direct test is as fast, and its bound is tighter.

} // namespace

PetscScalar *Centres::add_slot(Centre &centre)
{
  centre.slot = static_cast<PetscInt>(store_.size());
  return store_.add(centre.summary.size());
}

PetscInt Centres::add_patch(std::size_t k, SquareView patch, Summary summary)
{
  Centre &centre = all_.emplace_back(Centre{std::move(summary), static_cast<PetscInt>(k)});
  const Inversion inversion = invert_patch(reader_, k, {}, patch, settings_, inverter_, add_slot(centre));
  store_.set_condition(inversion.condition);
  centre.singular = inversion.singular();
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
  std::ranges::copy(inverse.values, add_slot(all_[c]));
  store_.set_condition(entry.well_conditioned ? 1 : unbounded);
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
    else inverter_.invert(inverse(c), matrix.values.data());
    detailed_.push_back(c);
    detail_bytes_ += bytes_of(matrix.values);
    centre.detail = std::make_unique<Centre::Detail>(Centre::Detail{std::move(matrix)});
  }
  return centre.detail->matrix;
}

const AlignmentTarget &Centres::target(PetscInt c)
{
  const SquareView entry = matrix(c);
  std::optional<AlignmentTarget> &target = all_[c].detail->target;
  return target ? *target : target.emplace(entry);
}

SquareView Centres::inverse(PetscInt c)
{
  Centre &centre = all_[c];
  if (centre.slot < 0) { // It came from a rank that has already accepted it.
    PetscScalar *values = add_slot(centre);
    const Inversion inversion = inverter_.invert(centre.detail->matrix, values);
    store_.set_condition(inversion.condition);
    centre.singular = inversion.singular();
    if (centre.singular) pseudo_invert(centre.detail->matrix, values);
  }
  return store_[centre.slot].view();
}

void Centres::trim()
{
  if (detail_bytes_ < most_detail_bytes || detailed_.size() < 32) return;
  for (const PetscInt c : detailed_) all_[c].detail.reset();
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
