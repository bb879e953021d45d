#include "database/store.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <utility>

namespace dbpatch
{
namespace
{

constexpr std::size_t cache_line = 64, huge_page = std::size_t{2} << 20U;

std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

bool in_single_range(SquareView a)
{
  for (std::size_t i = 0; i < a.n; ++i) {
    PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t j = 0; j < a.n; ++j) sum += std::abs(a(i, j));
    if (sum < 1e-25 || sum > 1e25) return false;
  }
  return true;
}

} // namespace

void Entry::copy_to(PetscScalar *out) const
{
  const std::size_t count = std::size_t{n} * n;
  if (single) std::copy_n(static_cast<const SingleScalar *>(values), count, out);
  else std::copy_n(view().data, count, out);
}

void require_memory(double bytes, PetscReal max_megabytes)
{
  if (bytes > 1e6 * max_megabytes)
    fail(PETSC_ERR_MEM, "The inverses need at least ", bytes / 1e6, " MB on one rank, and the limit is ", max_megabytes,
         " MB. Compress more (-pc_dbpatch_tol, -pc_dbpatch_database_size), use more ranks, or raise "
         "-pc_dbpatch_max_memory");
}

std::byte *InverseStore::take(std::size_t bytes)
{
  bytes = round_up(bytes, sizeof(PetscScalar));
  for (; block_ < blocks_.size() && used_ + bytes + cache_line > blocks_[block_].size; ++block_) used_ = 0;
  if (block_ == blocks_.size()) {
    // Growing by a sixteenth bounds both the number of blocks and the unused space.
    const std::size_t wanted = std::max<std::size_t>(total_ / 16 / bytes, 1) * bytes + cache_line;
    const std::size_t unit = wanted >= 2 * huge_page ? huge_page : cache_line, size = round_up(wanted, unit);
    Block block{std::unique_ptr<std::byte, Free>(static_cast<std::byte *>(std::aligned_alloc(unit, size))), size};
    if (!block.memory) throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
    if (unit == huge_page) (void)madvise(block.memory.get(), size, MADV_HUGEPAGE);
#endif
    blocks_.push_back(std::move(block));
  }
  total_ += bytes;
  return blocks_[block_].memory.get() + std::exchange(used_, used_ + bytes);
}

PetscScalar *InverseStore::add(std::size_t n)
{
  Entry entry{nullptr, static_cast<Place>(n)};
  require_memory(static_cast<double>(total_ + entry.bytes()), max_megabytes_);
  entry.values = take(entry.bytes());
  entries_.push_back(entry);
  return static_cast<PetscScalar *>(entry.values);
}

void InverseStore::set_condition(PetscReal condition)
{
  entries_.back().well_conditioned = std::ldexp(condition, -24) < 0.01;
}

void InverseStore::keep(const std::vector<bool> &wanted, bool single)
{
  // Refilling the same blocks in the same order never overtakes the entry being read.
  block_ = used_ = total_ = 0;
  std::size_t kept = 0;
  std::vector<SingleScalar> rounded;
  for (std::size_t j = 0; j < entries_.size(); ++j) {
    if (!wanted[j]) continue;
    Entry entry = entries_[j];
    if (single && !entry.single && entry.well_conditioned && in_single_range(entry.view())) {
      rounded.resize(entry.view().values().size());
      std::ranges::transform(entry.view().values(), rounded.begin(),
                             [](PetscScalar value) { return static_cast<SingleScalar>(value); });
      entry.values = rounded.data();
      entry.single = true;
    }
    if (void *place = take(entry.bytes()); place != entry.values)
      entry.values = std::memmove(place, entry.values, entry.bytes());
    entries_[kept++] = entry;
  }
  entries_.resize(kept);
  entries_.shrink_to_fit();
  blocks_.resize(kept > 0 ? block_ + 1 : 0);
}

std::size_t InverseStore::bytes() const
{
  std::size_t sum = bytes_of(entries_, blocks_);
  for (const Block &block : blocks_) sum += block.size;
  return sum;
}

} // namespace dbpatch
