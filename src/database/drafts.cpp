#include "database/drafts.hpp"

namespace dbpatch
{
namespace
{

/// The details of all entries are forgotten once their matrices, which are about half of them, take this many bytes.
/// That bounds the memory of a setup, at the price of reading some again. The second number of entries may keep
/// theirs, so that very large patches are not read again for every comparison, as far as -pc_dbpatch_max_memory allows.
constexpr std::size_t most_detail_bytes = 32'000'000, fewest_trimmed = 32;

/// The least patch that is tested by its entry's Gram matrix. Below this the direct test is as fast, and its bound is
/// tighter.
constexpr std::size_t least_gram_size = 24;
/// That test uses the entry's matrix and not its inverse, and so must give up the slack between them. It is used only
/// if that is below this share of the limit.
constexpr PetscReal most_slack_share = 1e-6;

} // namespace

PetscInt DraftEntries::add_patch(std::size_t k, Signatures signatures)
{
  // A run with a size to meet stops by itself, and its entries may not be the last.
  least_bytes_ += static_cast<double>(settings_.least_storage(true).bytes(signatures.size()));
  if (settings_.database_size < 0) require_memory(least_bytes_, settings_.max_memory);
  all_.push_back({std::move(signatures), static_cast<PetscInt>(k)});
  return size() - 1;
}

PetscInt DraftEntries::add_matrix(SquareView matrix)
{
  DraftEntry &entry = all_.emplace_back();
  entry.signatures.compute(matrix);
  entry.detail = std::make_unique<DraftEntry::Detail>(DraftEntry::Detail{Square(matrix)});
  return size() - 1;
}

PetscInt DraftEntries::add_inverse(const Entry &stored)
{
  Square inverse(stored.n), matrix(stored.n);
  stored.copy_to(inverse.values.data());
  const Inversion inversion = inverter_.invert(inverse, matrix.values.data());
  if (inversion.singular()) return -1;
  const PetscInt e = add_matrix(matrix);
  all_[e].inverse = std::move(inverse);
  all_[e].condition = inversion.condition;
  count_inverse(e);
  if (spectral()) all_[e].slack = inversion.condition * PETSC_MACHINE_EPSILON;
  detailed_.push_back(e);
  detail_bytes_ += bytes_of(matrix.values);
  trim();
  return e;
}

SquareView DraftEntries::matrix(PetscInt e)
{
  DraftEntry &entry = all_[e];
  if (!entry.detail) {
    Square matrix(entry.signatures.size());
    if (entry.patch >= 0) reader_.read(entry.patch, {}, matrix);
    else inverter_.invert(entry.inverse, matrix.values.data());
    detailed_.push_back(e);
    detail_bytes_ += bytes_of(matrix.values);
    entry.detail = std::make_unique<DraftEntry::Detail>(DraftEntry::Detail{std::move(matrix)});
  }
  return entry.detail->matrix;
}

const AlignmentTarget &DraftEntries::target(PetscInt e, bool any_signs)
{
  const SquareView values = matrix(e);
  std::optional<AlignmentTarget> &target = all_[e].detail->targets[any_signs ? 1 : 0];
  return target ? *target : target.emplace(values, any_signs);
}

void DraftEntries::invert(DraftEntry &entry, SquareView matrix, Square &inverse)
{
  Inversion inversion;
  if (entry.patch >= 0) inversion = invert_patch(reader_, entry.patch, {}, matrix, settings_, inverter_, inverse);
  else { // It came from another rank, which refuses it by name if it must.
    inverse.resize(matrix.n);
    inversion = inverter_.invert(matrix, inverse.values.data());
    if (inversion.singular()) pseudo_invert(matrix, inverse.values.data());
  }
  entry.condition = inversion.condition;
  entry.singular = inversion.singular();
}

void DraftEntries::count_inverse(PetscInt e)
{
  inverse_bytes_ += bytes_of(all_[e].inverse.values);
  if (!narrows()) require_memory(static_cast<double>(inverse_bytes_), settings_.max_memory);
}

SquareView DraftEntries::inverse(PetscInt e)
{
  DraftEntry &entry = all_[e];
  if (entry.inverse.n == 0) {
    invert(entry, matrix(e), entry.inverse);
    count_inverse(e);
  }
  return entry.inverse;
}

void DraftEntries::hand_over(PetscInt e, InverseStore &store, Storage least)
{
  DraftEntry &entry = all_[e];
  if (entry.inverse.n > 0) inverse_ = std::exchange(entry.inverse, {});
  else if (entry.detail) invert(entry, entry.detail->matrix, inverse_);
  else {
    reader_.read(entry.patch, {}, patch_);
    invert(entry, patch_, inverse_);
  }
  entry.detail.reset();
  store.add(inverse_, entry.condition, least);
}

void DraftEntries::trim()
{
  const bool is_allowed = 2 * static_cast<double>(detail_bytes_) < 1e6 * settings_.max_memory;
  if (is_allowed && (detail_bytes_ < most_detail_bytes || detailed_.size() < fewest_trimmed)) return;
  for (const PetscInt e : detailed_) {
    all_[e].detail.reset();
    // Inverses that may end up narrow must not pile up in double precision first.
    if (narrows() && all_[e].patch >= 0) all_[e].inverse = {};
  }
  detailed_.clear();
  detail_bytes_ = 0;
}

PetscReal DraftEntries::gap(PetscInt e, SquareView a, SquareView b)
{
  if (!spectral()) return l1_distance(a, b);
  if (all_[e].inverse_norm < 0) all_[e].inverse_norm = norm_bound(inverse(e));
  const PetscReal unit = all_[e].inverse_norm;
  if (unit == 0) return l1_distance(a, b) == 0 ? 0 : unbounded; // The pseudo-inverse of zero.
  return frobenius_distance(a, b, unit);
}

PetscReal DraftEntries::estimate(PetscInt e, SquareView a, int steps, PetscReal limit)
{
  if (!spectral()) return l1_distance(a, matrix(e), limit);
  const SquareView values = inverse(e);
  // I - A B^+ is never small, so a singular entry is judged by ||A - B|| ||B^+||.
  return all_[e].singular ? quick_bound(e, a) : metric_.estimate(a, values, steps, limit);
}

std::optional<PetscReal> DraftEntries::certify(PetscInt e, SquareView a, PetscReal limit)
{
  if (const PetscReal bound = quick_bound(e, a); bound < limit) return bound;
  DraftEntry &entry = all_[e];
  if (!spectral() || entry.singular) return std::nullopt;
  if (a.n >= least_gram_size && entry.slack < most_slack_share * limit) {
    std::optional<Gram> &gram = entry.detail->gram;
    if (!gram) gram.emplace(matrix(e), entry.inverse_norm);
    // The slack is relative to the whole of A B^-1, whose norm is below 1 + limit.
    const PetscReal slack = entry.slack * (1 + limit);
    if (gram->usable()) {
      const auto bound = metric_.certify(a, matrix(e), *gram, limit - slack);
      return bound ? std::optional(*bound + slack) : std::nullopt;
    }
  }
  return metric_.certify(a, inverse(e), limit);
}

} // namespace dbpatch
