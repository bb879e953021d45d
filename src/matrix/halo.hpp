// The unknowns that a rank sees: those it owns, numbered first, and then its ghosts.
#pragma once

#include "base/comm.hpp"
#include "base/handle.hpp"
#include "base/ragged.hpp"

#include <petscsf.h>

namespace dbpatch
{

class Halo
{
public:
  /// Collective. Sees the rows that this rank owns and the given global indices, which may repeat or be owned.
  Halo(Mat matrix, std::span<const PetscInt> wanted);

  PetscInt size() const { return owned + static_cast<PetscInt>(ghosts.size()); }
  PetscInt global(PetscInt local) const { return local < owned ? first + local : ghosts[local - owned]; }
  /// size() for an unknown that this rank does not see.
  PetscInt local(PetscInt global) const
  {
    return first <= global && global < first + owned ? global - first : local_ghost(global);
  }
  Ragged<PetscInt> local(Ragged<PetscInt> lists) const;
  std::size_t bytes() const;

  /// Collective. Copies the value of each unknown from its owner to its ghosts.
  template <class T>
  void fill(std::vector<T> &values) const
  {
    std::vector<T> roots = pack(values);
    check(PetscSFBcastBegin(sf, mpi_type<T>(), roots.data(), values.data() + owned, MPI_REPLACE));
    check(PetscSFBcastEnd(sf, mpi_type<T>(), roots.data(), values.data() + owned, MPI_REPLACE));
  }

  /// Collective. The same for one list for each unknown. A ghost's list has its owner's length, at most longest.
  template <class T>
  void fill(Ragged<T> &lists, std::size_t longest) const
  {
    std::vector<T> roots(shared.size()), leaves(ghosts.size());
    for (std::size_t t = 0; t < longest; ++t) {
      for (std::size_t i = 0; i < shared.size(); ++i)
        roots[i] = t < lists[shared[i]].size() ? lists[shared[i]][t] : T();
      check(PetscSFBcastBegin(sf, mpi_type<T>(), roots.data(), leaves.data(), MPI_REPLACE));
      check(PetscSFBcastEnd(sf, mpi_type<T>(), roots.data(), leaves.data(), MPI_REPLACE));
      for (std::size_t g = 0; g < ghosts.size(); ++g)
        if (t < lists[owned + g].size()) lists[owned + g][t] = leaves[g];
    }
  }

  /// Collective. Gives every copy of an unknown the reduction over all its copies.
  template <class T>
  void combine(std::vector<T> &values, MPI_Op op) const
  {
    std::vector<T> roots = pack(values);
    check(PetscSFReduceBegin(sf, mpi_type<T>(), values.data() + owned, roots.data(), op));
    check(PetscSFReduceEnd(sf, mpi_type<T>(), values.data() + owned, roots.data(), op));
    for (std::size_t i = 0; i < shared.size(); ++i) values[shared[i]] = roots[i];
    fill(values);
  }

  MPI_Comm comm;
  PetscInt first = 0, owned = 0;
  std::vector<PetscInt> ghosts; ///< Global indices, increasing.
  std::vector<PetscInt> shared; ///< The owned unknowns that are ghosts elsewhere.
  Handle<PetscSF> sf;           ///< Its roots are the positions in shared, and its leaves those in ghosts.

private:
  PetscInt local_ghost(PetscInt global) const;

  template <class T>
  std::vector<T> pack(const std::vector<T> &values) const
  {
    std::vector<T> roots(shared.size());
    for (std::size_t i = 0; i < shared.size(); ++i) roots[i] = values[shared[i]];
    return roots;
  }
};

/// The rank that owns each row of a matrix.
class Owners
{
public:
  explicit Owners(Mat matrix);
  int operator()(PetscInt row) const;

private:
  std::span<const PetscInt> ranges_;
};

} // namespace dbpatch
