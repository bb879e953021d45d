// The inverses of a database, packed in a few large chunks so that an apply streams through them.
#pragma once

#include "base/ragged.hpp"
#include "dense/storage.hpp"

#include <cstdlib>
#include <memory>

namespace dbpatch
{

/// An entry of the database: one inverse, in its stored form. At least overread_bytes readable bytes follow its values.
struct Entry {
  void *values = nullptr;
  Place n = 0;
  Storage storage;
  float condition = 1; ///< Finite, and at least 1.

  std::size_t bytes() const { return storage.bytes(n); }
  /// Writes n^2 values, by rows.
  void copy_to(PetscScalar *out) const { load_values(values, storage, n, out); }
};

/// Refuses inverses of more bytes than -pc_dbpatch_max_memory allows.
void require_memory(double bytes, PetscReal max_megabytes);

class InverseStore
{
public:
  explicit InverseStore(PetscReal max_megabytes) : max_megabytes_(max_megabytes) {}

  /// Appends an entry, as narrowly as its condition number and least allow.
  void add(SquareView inverse, PetscReal condition, Storage least);
  /// Closes the gaps that the unwanted entries leave.
  void keep(const std::vector<bool> &wanted);

  std::size_t size() const { return entries_.size(); }
  const Entry &operator[](std::size_t j) const { return entries_[j]; }
  std::size_t bytes() const;

private:
  struct Free {
    void operator()(std::byte *memory) const { std::free(memory); }
  };
  struct Chunk {
    std::unique_ptr<std::byte, Free> memory;
    std::size_t size;
  };

  /// The next free place of that size, in a new chunk if need be.
  std::byte *take(std::size_t bytes);

  PetscReal max_megabytes_;
  std::vector<Entry> entries_;
  std::vector<Chunk> chunks_;
  std::size_t chunk_ = 0, used_ = 0; ///< The chunk being filled, and its bytes in use.
  std::size_t total_ = 0;            ///< The bytes of all entries.
};

} // namespace dbpatch
