// Patches -> entries and phi.
#pragma once

#include "database/orders.hpp"
#include "database/settings.hpp"
#include "database/store.hpp"
#include "dense/inverse.hpp"
#include "patches/reader.hpp"

namespace dbpatch
{

/// For each patch that is solved in layers, the scaling factors at which a new layer starts, in increasing order.
using Layers = std::map<PetscInt, std::vector<PetscReal>>;

/// This rank's part of the database. The layout must outlive it.
struct Database {
  Database(const Layout &layout, const DatabaseSettings &settings)
      : inverses(settings.max_memory), phi(layout.patches.size(), -1), orders(layout)
  {
  }

  /// Collective. Drops the entries that no patch of this rank uses, and numbers the others over all ranks. On entry,
  /// numbers is -1 for an entry of this rank alone, and otherwise a name below names that all its holders agree on.
  void finish(MPI_Comm comm, PetscInt names);
  std::size_t bytes() const { return inverses.bytes() + bytes_of(phi, numbers) + orders.bytes(); }

  InverseStore inverses;
  std::vector<PetscInt> phi; ///< For each patch, a position in inverses.
  Orders orders;
  Layers layers;
  std::vector<PetscInt> numbers; ///< Of each inverse, over all ranks.
  PetscInt count = 0;            ///< Entries over all ranks.
  PetscInt replicated = 0;       ///< Only the entries with lower numbers can be on several ranks.
  PetscInt fresh_count = 0;      ///< count at the last setup that started from nothing.
  PetscReal tolerance = 0;       ///< Every patch is nearer than this to its entry. 0 if there is no such bound.
  double exchanged = 0;          ///< The bytes that each rank gathered.
  std::string sharing;           ///< What database type auto chose, for the view.
};

/// Collective. For every type but auto. previous, if there is one, has the same layout and settings, and is the
/// starting point.
Database compress(const PatchReader &reader, const DatabaseSettings &settings, std::optional<Database> previous = {});

/// Collective. An entry for every patch.
Database uncompressed(const PatchReader &reader, const DatabaseSettings &settings);

/// Refuses settings that contradict each other.
void check_consistent(const DatabaseSettings &settings);

/// Inverts patch k, which the caller has read in the given order. If it is singular, either writes the pseudo-inverse
/// or fails with the name of the patch.
Inversion invert_patch(const PatchReader &reader, std::size_t k, Order order, SquareView patch,
                       const DatabaseSettings &settings, Inverter &inverter, Square &inverse);

} // namespace dbpatch
