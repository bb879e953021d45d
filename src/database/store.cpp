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
/// A new chunk has about the bytes of all the entries so far, divided by this. Larger chunks would be fewer, and would
/// leave more space unused.
constexpr std::size_t growth_divisor = 16;
/// A larger condition number is recorded as this, which fits a float.
constexpr PetscReal largest_condition = 1e30;

std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

} // namespace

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
  for (; chunk_ < chunks_.size() && used_ + bytes + overread_bytes > chunks_[chunk_].size; ++chunk_) used_ = 0;
  if (chunk_ == chunks_.size()) {
    const std::size_t wanted = std::max<std::size_t>(total_ / growth_divisor / bytes, 1) * bytes + overread_bytes;
    const std::size_t unit = wanted >= 2 * huge_page ? huge_page : cache_line, size = round_up(wanted, unit);
    Chunk chunk{std::unique_ptr<std::byte, Free>(static_cast<std::byte *>(std::aligned_alloc(unit, size))), size};
    if (!chunk.memory) throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
    if (unit == huge_page) (void)madvise(chunk.memory.get(), size, MADV_HUGEPAGE);
#endif
    chunks_.push_back(std::move(chunk));
  }
  total_ += bytes;
  return chunks_[chunk_].memory.get() + std::exchange(used_, used_ + bytes);
}

void InverseStore::add(SquareView inverse, PetscReal condition, Storage least)
{
  Entry entry{
      nullptr, static_cast<Place>(inverse.n), narrowest_storage(inverse, condition, least),
      static_cast<float>(condition < largest_condition ? std::max<PetscReal>(condition, 1) : largest_condition)};
  require_memory(static_cast<double>(total_ + entry.bytes()), max_megabytes_);
  entry.values = take(entry.bytes());
  store_values(inverse, entry.storage, entry.values);
  entries_.push_back(entry);
}

void InverseStore::keep(const std::vector<bool> &wanted)
{
  // Refilling the same chunks in the same order never overtakes the entry being read.
  chunk_ = used_ = total_ = 0;
  std::size_t kept = 0;
  for (std::size_t j = 0; j < entries_.size(); ++j) {
    if (!wanted[j]) continue;
    Entry entry = entries_[j];
    if (void *place = take(entry.bytes()); place != entry.values)
      entry.values = std::memmove(place, entry.values, entry.bytes());
    entries_[kept++] = entry;
  }
  entries_.resize(kept);
  entries_.shrink_to_fit();
  chunks_.resize(kept > 0 ? chunk_ + 1 : 0);
}

std::size_t InverseStore::bytes() const
{
  std::size_t sum = bytes_of(entries_, chunks_);
  for (const Chunk &chunk : chunks_) sum += chunk.size;
  return sum;
}

} // namespace dbpatch
