// The inverses of a database, packed in a few large blocks so that an apply streams through them.
#pragma once

#include "base/ragged.hpp"
#include "dense/square.hpp"

#include <complex>
#include <cstdlib>
#include <memory>

namespace dbpatch
{

#if defined(PETSC_USE_COMPLEX)
using SingleScalar = std::complex<float>;
#else
using SingleScalar = float;
#endif

/// An inverse, by rows. At least 64 readable bytes follow it.
struct Entry {
  void *values = nullptr; ///< SingleScalar if single, else PetscScalar.
  Place n = 0;
  bool single = false;
  bool well_conditioned = false; ///< Rounding to single precision changes its effect by less than 1%.

  std::size_t bytes() const { return std::size_t{n} * n * (single ? sizeof(SingleScalar) : sizeof(PetscScalar)); }
  /// Of an entry that is not single.
  SquareView view() const { return {n, static_cast<const PetscScalar *>(values)}; }
  /// Writes n^2 values.
  void copy_to(PetscScalar *out) const;
};

/// Refuses inverses of more bytes than -pc_dbpatch_max_memory allows.
void require_memory(double bytes, PetscReal max_megabytes);

class InverseStore
{
public:
  explicit InverseStore(PetscReal max_megabytes = 0) : max_megabytes_(max_megabytes) {}

  /// Appends an entry with undefined values. Those of other entries stay where they are.
  PetscScalar *add(std::size_t n);
  /// Records the condition number of the last entry, once it has its values.
  void set_condition(PetscReal condition);
  /// Closes the gaps that the unwanted entries leave, and rounds the well-conditioned ones if single is true.
  void keep(const std::vector<bool> &wanted, bool single);

  std::size_t size() const { return entries_.size(); }
  const Entry &operator[](std::size_t j) const { return entries_[j]; }
  std::size_t bytes() const;

private:
  struct Free {
    void operator()(std::byte *memory) const { std::free(memory); }
  };
  struct Block {
    std::unique_ptr<std::byte, Free> memory;
    std::size_t size;
  };

  /// The next free place of that size, in a new block if need be.
  std::byte *take(std::size_t bytes);

  PetscReal max_megabytes_;
  std::vector<Entry> entries_;
  std::vector<Block> blocks_;
  std::size_t block_ = 0, used_ = 0; ///< The block being filled, and its bytes in use.
  std::size_t total_ = 0;            ///< The bytes of all entries.
};

} // namespace dbpatch
