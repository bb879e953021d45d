// The database: the shared inverses, called entries, and the assignment phi that gives each patch its entry.
//
// A rank holds only the entries that its patches use. An entry is replicated if it may be on several ranks. While a
// database is built, those ranks know it by a name, which is an integer that they agree on. finish() then gives every
// entry its number over all ranks.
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

  /// Collective. Drops the entries that no patch of this rank uses, and numbers the others over all ranks. Beforehand,
  /// numbers holds the name of each replicated entry, which is below names, and -1 for an entry of this rank alone.
  void finish(MPI_Comm comm, PetscInt names);
  std::size_t bytes() const { return inverses.bytes() + bytes_of(phi, numbers) + orders.bytes(); }

  InverseStore inverses;
  std::vector<PetscInt> phi; ///< The assignment: for each patch, a position in inverses.
  Orders orders;
  Layers layers;
  std::vector<PetscInt> numbers; ///< Of each inverse, over all ranks.
  PetscInt count = 0;            ///< Entries over all ranks.
  PetscInt replicated = 0;       ///< The count of replicated entries. They have the lowest numbers.
  PetscInt fresh_count = 0;      ///< The least count since the last setup that started from nothing.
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
