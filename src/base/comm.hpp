// Typed MPI operations.
#pragma once

#include "base/agreement.hpp"

#include <algorithm>
#include <climits>
#include <cstdint>
#include <map>
#include <span>
#include <type_traits>
#include <vector>

namespace dbpatch
{

template <class T>
MPI_Datatype mpi_type()
{
  if constexpr (std::is_same_v<T, double>) return MPI_DOUBLE;
  else if constexpr (std::is_same_v<T, PetscReal>) return MPIU_REAL;
  else if constexpr (std::is_same_v<T, PetscScalar>) return MPIU_SCALAR;
  else if constexpr (std::is_same_v<T, PetscInt>) return MPIU_INT;
  else if constexpr (std::is_same_v<T, int>) return MPI_INT;
  else {
    static_assert(std::is_integral_v<T> && sizeof(T) == sizeof(std::int64_t), "size_t values must be below 2^63");
    return MPIU_INT64;
  }
}

inline int mpi_count(std::size_t count)
{
  if (count > INT_MAX) fail(PETSC_ERR_SUP, "A message of ", count, " items is too long for MPI. Use more ranks");
  return static_cast<int>(count);
}

template <class T>
void all_reduce_in_place(MPI_Comm comm, std::span<T> values, MPI_Op op)
{
  roll_call(comm);
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data(), mpi_count(values.size()), mpi_type<T>(), op, comm));
}

template <class T>
T all_reduce(MPI_Comm comm, T value, MPI_Op op)
{
  all_reduce_in_place(comm, std::span<T>(&value, 1), op);
  return value;
}

/// Gives every rank each plain value, which those that lack it hold as zero bits.
template <class T>
void merge_bits(MPI_Comm comm, std::span<T> values)
{
  roll_call(comm);
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data(), mpi_count(values.size_bytes()), MPI_BYTE, MPI_BOR, comm));
}

inline bool on_any_rank(MPI_Comm comm, bool value) { return all_reduce(comm, value ? 1 : 0, MPI_MAX) != 0; }

/// The sum of value over the lower ranks.
template <class T>
T sum_before(MPI_Comm comm, T value)
{
  T sum = value;
  roll_call(comm);
  check_mpi(MPI_Scan(&value, &sum, 1, mpi_type<T>(), MPI_SUM, comm));
  return sum - value;
}

/// Every rank's plain values, in the order of the ranks.
template <class T>
std::vector<T> all_gather(MPI_Comm comm, const std::vector<T> &mine)
{
  const int ranks = size_of(comm);
  std::vector<std::size_t> sizes(ranks);
  const std::size_t size = mine.size() * sizeof(T);
  roll_call(comm);
  check_mpi(MPI_Allgather(&size, 1, mpi_type<std::size_t>(), sizes.data(), 1, mpi_type<std::size_t>(), comm));
  std::vector<int> counts(ranks), starts(ranks + 1);
  for (int r = 0; r < ranks; ++r) {
    counts[r] = mpi_count(sizes[r]);
    starts[r + 1] = mpi_count(starts[r] + sizes[r]);
  }
  std::vector<T> all(starts[ranks] / sizeof(T));
  roll_call(comm);
  check_mpi(
      MPI_Allgatherv(mine.data(), mpi_count(size), MPI_BYTE, all.data(), counts.data(), starts.data(), MPI_BYTE, comm));
  return all;
}

/// The same for a sample whose size over all ranks is bounded. It is a reduction, so its cost hardly grows with the
/// number of ranks, while that of an all-gather is in proportion to it.
template <class T>
std::vector<T> pool(MPI_Comm comm, const std::vector<T> &mine)
{
  const std::size_t before = sum_before(comm, mine.size());
  std::vector<T> all(all_reduce(comm, mine.size(), MPI_SUM));
  const std::span bytes = std::as_writable_bytes(std::span(all));
  std::ranges::fill(bytes, std::byte{});
  std::ranges::copy(std::as_bytes(std::span(mine)), bytes.subspan(before * sizeof(T)).begin());
  merge_bits(comm, bytes);
  return all;
}

/// The plain values of one rank, on all.
template <class T>
std::vector<T> broadcast(MPI_Comm comm, int root, std::vector<T> values)
{
  values.resize(all_reduce(comm, rank_of(comm) == root ? values.size() : 0, MPI_MAX));
  roll_call(comm);
  check_mpi(MPI_Bcast(values.data(), mpi_count(values.size() * sizeof(T)), MPI_BYTE, root, comm));
  return values;
}

/// Collective. This rank's part of a total that is spread in proportion to mine. It is no more than mine.
inline std::size_t share_of(MPI_Comm comm, std::size_t total, std::size_t mine)
{
  const std::size_t before = sum_before(comm, mine), all = std::max<std::size_t>(all_reduce(comm, mine, MPI_SUM), 1);
  return std::min(total * (before + mine) / all - total * before / all, mine);
}

/// Messages by the rank at their other end.
template <class T>
using Mail = std::map<int, std::vector<T>>;

/// Collective. Delivers plain values to ranks that do not know who writes to them. comm is that of a PETSc object.
template <class T>
Mail<T> deliver(MPI_Comm comm, const Mail<T> &outgoing)
{
  std::vector<PetscMPIInt> targets;
  std::vector<PetscInt> lengths;
  for (const auto &[target, values] : outgoing) {
    targets.push_back(target);
    lengths.push_back(mpi_count(values.size()));
  }
  PetscMPIInt count = 0, tag = 0, *sources = nullptr;
  PetscInt *sizes = nullptr;
  roll_call(comm);
  check(PetscCommBuildTwoSided(comm, 1, MPIU_INT, mpi_count(targets.size()), targets.data(), lengths.data(), &count,
                               &sources, &sizes));
  const Finally free_lists([&] { return PetscFree(sources) || PetscFree(sizes); });
  Mail<T> incoming;
  for (int i = 0; i < count; ++i) incoming[sources[i]].resize(sizes[i]);

  roll_call(comm);
  check(PetscCommGetNewTag(comm, &tag));
  MPI_Datatype type = MPI_DATATYPE_NULL;
  check_mpi(MPI_Type_contiguous(sizeof(T), MPI_BYTE, &type));
  check_mpi(MPI_Type_commit(&type));
  std::vector<MPI_Request> requests(incoming.size() + outgoing.size());
  MPI_Request *request = requests.data();
  for (auto &[source, values] : incoming)
    check_mpi(MPI_Irecv(values.data(), mpi_count(values.size()), type, source, tag, comm, request++));
  for (const auto &[target, values] : outgoing)
    check_mpi(MPI_Isend(values.data(), mpi_count(values.size()), type, target, tag, comm, request++));
  check_mpi(MPI_Waitall(mpi_count(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
  check_mpi(MPI_Type_free(&type));
  return incoming;
}

} // namespace dbpatch
