// The unknowns that a rank sees: those it owns, numbered first, and then its ghosts, which other ranks own.
//
// A star forest links the ghosts with their owners. Only the owned unknowns that are ghosts elsewhere are its roots, so
// an exchange costs in proportion to the border of the partition. Lists take one exchange for each position of the
// longest, and so should be short.
#pragma once

#include "base/comm.hpp"
#include "base/handle.hpp"
#include "base/ragged.hpp"

#include <petscsf.h>

namespace dbpatch
{

/// Which of a matrix's two splits over the ranks is meant. They are the same for the matrix of a PC.
enum class Side { rows, columns };

class Halo
{
public:
  /// Collective. Sees the indices that this rank owns and the given global ones, which may repeat or be owned.
  Halo(Mat matrix, std::span<const PetscInt> wanted, Side side = Side::rows);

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
    broadcast(pack(values).data(), values.data() + owned);
  }

  /// Collective. The same for one list for each unknown. A ghost's list has its owner's length, at most longest.
  template <class T>
  void fill(Ragged<T> &lists, std::size_t longest) const
  {
    send_lists<T>(
        longest, [&](std::size_t i) { return lists[shared[i]]; }, [&](std::size_t g) { return lists[owned + g]; });
  }

  /// Collective. The list of each ghost, from one for each of the shared unknowns. None is longer than longest.
  template <class T>
  Ragged<T> lists_of_ghosts(const Ragged<T> &of_shared, std::size_t longest) const
  {
    std::vector<PetscInt> root_lengths(shared.size()), lengths(ghosts.size());
    for (std::size_t i = 0; i < shared.size(); ++i) root_lengths[i] = static_cast<PetscInt>(of_shared[i].size());
    broadcast(root_lengths.data(), lengths.data());
    Ragged<T> lists;
    for (const PetscInt length : lengths) lists.offsets.push_back(lists.offsets.back() + length);
    lists.data.resize(lists.offsets.back());
    send_lists<T>(
        longest, [&](std::size_t i) { return of_shared[i]; }, [&](std::size_t g) { return lists[g]; });
    return lists;
  }

  /// Collective. Gives every copy of an unknown the reduction over all its copies.
  template <class T>
  void combine(std::vector<T> &values, MPI_Op op) const
  {
    std::vector<T> roots = pack(values);
    roll_call(comm);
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
  void broadcast(const T *roots, T *leaves) const
  {
    roll_call(comm);
    check(PetscSFBcastBegin(sf, mpi_type<T>(), roots, leaves, MPI_REPLACE));
    check(PetscSFBcastEnd(sf, mpi_type<T>(), roots, leaves, MPI_REPLACE));
  }

  /// from(i) is the list of shared[i], and to(g) is where the list of ghosts[g] goes.
  template <class T, class From, class To>
  void send_lists(std::size_t longest, From &&from, To &&to) const
  {
    std::vector<T> roots(shared.size()), leaves(ghosts.size());
    for (std::size_t t = 0; t < longest; ++t) {
      for (std::size_t i = 0; i < shared.size(); ++i) roots[i] = t < from(i).size() ? from(i)[t] : T();
      broadcast(roots.data(), leaves.data());
      for (std::size_t g = 0; g < ghosts.size(); ++g)
        if (t < to(g).size()) to(g)[t] = leaves[g];
    }
  }

  template <class T>
  std::vector<T> pack(const std::vector<T> &values) const
  {
    std::vector<T> roots(shared.size());
    for (std::size_t i = 0; i < shared.size(); ++i) roots[i] = values[shared[i]];
    return roots;
  }
};

/// The rank that owns each row of a matrix, or each column.
class Owners
{
public:
  explicit Owners(Mat matrix, Side side = Side::rows);
  int operator()(PetscInt row) const;

private:
  std::span<const PetscInt> ranges_;
};

} // namespace dbpatch
