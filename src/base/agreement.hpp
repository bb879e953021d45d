// How all ranks come to fail when one does, so that none waits forever.
//
// Work that may refuse its input runs inside together(). But memory can run out anywhere. So a whole setup or assembly
// runs inside with_roll_calls(), where each communication starts with a roll call. A rank that has run out of memory
// answers the next one, whichever it is, with its error. That costs one small reduction for each communication.
#pragma once

#include "base/handle.hpp"

#include <optional>

namespace dbpatch
{

inline int rank_of(MPI_Comm comm)
{
  int rank = 0;
  check_mpi(MPI_Comm_rank(comm, &rank));
  return rank;
}

inline int size_of(MPI_Comm comm)
{
  int size = 0;
  check_mpi(MPI_Comm_size(comm, &size));
  return size;
}

/// Where all ranks know that one has run out of memory. The Error cannot say so, because it may pass through PETSc, as
/// from a part of dbcombo to the whole, and only its code survives that.
inline thread_local MPI_Comm comm_out_of_memory = MPI_COMM_NULL;

/// Collective. Throws, on every rank, the error of the lowest rank that has one.
inline void agree(MPI_Comm comm, const std::optional<Error> &mine)
{
  const int rank = rank_of(comm), ranks = size_of(comm);
  int first = mine ? rank : ranks;
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == ranks) return;
  if (ranks == 1) throw Error(*mine);

  std::string text = mine ? concat("On rank ", rank, ": ", mine->what()) : "";
  int head[] = {mine ? static_cast<int>(mine->code) : 0, mine ? mine->reason : 0, static_cast<int>(text.size())};
  check_mpi(MPI_Bcast(head, 3, MPI_INT, first, comm));
  text.resize(head[2]);
  check_mpi(MPI_Bcast(text.data(), head[2], MPI_CHAR, first, comm));
  // A negative code tells petsc4py that a Python exception is waiting, which is true only where it was raised.
  const PetscErrorCode code = head[0] > 0 ? static_cast<PetscErrorCode>(head[0]) : PETSC_ERR_USER;
  Error error(mine && static_cast<int>(mine->code) < 0 ? mine->code : code, text, static_cast<PCFailedReason>(head[1]));
  error.reported = rank == first && mine->reported;
  if (code == PETSC_ERR_MEM) comm_out_of_memory = comm;
  throw Error(error);
}

/// Collective. Runs work, which must not communicate, and fails on every rank if it fails on one.
template <class Work>
void together(MPI_Comm comm, Work &&work)
{
  std::optional<Error> failure;
  try {
    work();
  } catch (...) {
    failure = current_error();
  }
  agree(comm, failure);
}

/// That of the innermost with_roll_calls().
inline thread_local MPI_Comm comm_of_roll_calls = MPI_COMM_NULL;

/// Collective. The operations of comm.hpp and of a Halo call it. So must code that allocates much and then lets PETSc
/// communicate.
inline void roll_call(MPI_Comm comm)
{
  if (comm == comm_of_roll_calls) agree(comm, std::nullopt);
}

/// Collective. Runs work, which may communicate, and fails on every rank if one runs out of memory.
template <class Work>
void with_roll_calls(MPI_Comm comm, Work &&work)
{
  roll_call(comm);
  comm_out_of_memory = MPI_COMM_NULL;
  MPI_Comm outer = std::exchange(comm_of_roll_calls, size_of(comm) > 1 ? comm : MPI_COMM_NULL);
  const Finally restore([outer] { comm_of_roll_calls = outer; });
  std::optional<Error> failure;
  try {
    work();
  } catch (const std::bad_alloc &) {
    failure = current_error();
  } catch (const Error &error) {
    if (error.code != PETSC_ERR_MEM || comm == comm_out_of_memory) throw;
    failure = error;
  }
  agree(comm, failure);
}

} // namespace dbpatch
