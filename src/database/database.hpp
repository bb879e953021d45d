// Patches -> entries and phi.
#pragma once

#include "database/settings.hpp"
#include "database/store.hpp"
#include "dense/inverse.hpp"
#include "patches/reader.hpp"

namespace dbpatch
{

/// For each patch, the order of its unknowns in which it fits its entry. Takes no memory until one is reordered.
class Orders
{
public:
  explicit Orders(const Layout &layout) : patches_(&layout.patches) {}

  Order operator[](std::size_t k) const
  {
    return reordered_.empty() || !reordered_[k] ? Order()
                                                : Order(&places_[patches_->offsets[k]], (*patches_)[k].size());
  }
  void set(std::size_t k, Order order);
  std::size_t bytes() const { return bytes_of(places_) + reordered_.capacity() / 8; }

private:
  const Ragged<PetscInt> *patches_;
  std::vector<Place> places_; ///< Beside the layout's unknowns.
  std::vector<bool> reordered_;
};

/// This rank's part of the database. The layout must outlive it.
struct Database {
  Database(const Layout &layout, const DatabaseSettings &settings)
      : inverses(settings.max_memory), phi(layout.patches.size(), -1), orders(layout)
  {
  }

  /// Collective. Drops the entries that no patch of this rank uses, and numbers the others over all ranks. On entry,
  /// numbers is -1 for an entry of this rank alone, and otherwise a name below names that all its holders agree on.
  void finish(MPI_Comm comm, PetscInt names, const DatabaseSettings &settings);
  std::size_t bytes() const { return inverses.bytes() + bytes_of(phi, numbers) + orders.bytes(); }

  InverseStore inverses;
  std::vector<PetscInt> phi; ///< For each patch, a position in inverses.
  Orders orders;
  std::vector<PetscInt> numbers; ///< Of each inverse, over all ranks.
  PetscInt count = 0;            ///< Entries over all ranks.
  PetscInt shared = 0;           ///< Only the entries with lower numbers can be on several ranks.
  PetscInt fresh_count = 0;      ///< count at the last setup that started from nothing.
  PetscReal tolerance = 0;       ///< Every patch is nearer than this to its entry. 0 if there is no such bound.
  double exchanged = 0;          ///< The bytes that each rank gathered.
};

/// Collective. previous, if there is one, has the same layout and settings, and is the starting point.
Database compress(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous = {});

/// Refuses settings that contradict each other.
void check_consistent(const DatabaseSettings &settings);

/// Inverts patch k, which the caller has read in the given order. If it is singular, either writes the pseudo-inverse
/// or fails with the name of the patch.
Inversion invert_patch(const PatchReader &reader, std::size_t k, Order order, SquareView patch,
                       const DatabaseSettings &settings, Inverter &inverter, PetscScalar *inverse);

} // namespace dbpatch
