// Inside the library every failure is an Error. guarded() turns it into a PETSc error at the C boundary.
#pragma once

#include "base/compat.hpp"

#include <new>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>

namespace dbpatch
{

struct Error : std::runtime_error {
  Error(PetscErrorCode error_code, const std::string &message, PCFailedReason failed_reason = PC_NOERROR)
      : std::runtime_error(message), code(error_code), reason(failed_reason)
  {
  }

  PetscErrorCode code;
  PCFailedReason reason; ///< Set for a numerical failure, from which SNES and TS may recover.
  bool reported = false; ///< PETSc's error handler has already seen it on this rank.
};

template <class... Parts>
std::string concat(const Parts &...parts)
{
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

/// The message names the cause and then the remedy.
template <class... Parts>
[[noreturn]] void fail(PetscErrorCode code, const Parts &...parts)
{
  throw Error(code, concat(parts...));
}

/// A failure that other values in the same matrix could cure.
template <class... Parts>
[[noreturn]] void fail_numerically(PCFailedReason reason, const Parts &...parts)
{
  throw Error(reason == PC_FACTOR_NUMERIC_ZEROPIVOT ? PETSC_ERR_MAT_LU_ZRPVT : PETSC_ERR_FP, concat(parts...), reason);
}

inline Error out_of_memory()
{
  return {PETSC_ERR_MEM, "Out of memory. Use more ranks, smaller patches or a larger -pc_dbpatch_tol"};
}

/// PetscCall() for code that throws.
inline void check(PetscErrorCode code, int line = __builtin_LINE(), const char *function = __builtin_FUNCTION(),
                  const char *file = __builtin_FILE())
{
  if (PetscLikely(code == PETSC_SUCCESS)) return;
  (void)PetscError(PETSC_COMM_SELF, line, function, file, code, PETSC_ERROR_REPEAT, " ");
  Error error(code, concat("A call to PETSc failed in ", function, "(); see that rank's traceback"));
  if (code == PETSC_ERR_MEM) error = out_of_memory();
  error.reported = true;
  throw Error(error);
}

inline void check_mpi(int code)
{
  if (PetscUnlikely(code != MPI_SUCCESS)) fail(PETSC_ERR_MPI, "MPI returned error code ", code);
}

/// The exception being handled, as an Error.
inline Error current_error()
{
  try {
    throw;
  } catch (const Error &error) {
    return error;
  } catch (const std::bad_alloc &) {
    return out_of_memory();
  } catch (const std::exception &error) {
    return {PETSC_ERR_LIB, error.what()};
  } catch (...) {
    return {PETSC_ERR_LIB, "A callback threw an exception of unknown type"};
  }
}

/// Runs work, and returns its failure if that is numerical. Any other is thrown.
template <class Work>
std::optional<Error> numerical_failure_of(Work &&work)
{
  try {
    work();
    return std::nullopt;
  } catch (const Error &error) {
    if (error.reason == PC_NOERROR) throw;
    return error;
  }
}

/// Runs body and returns its failure as a PETSc error. The error is raised on PETSC_COMM_SELF, because PETSc's default
/// handler ends all but the first rank of a larger communicator, and the caller may want to recover.
template <class Body>
PetscErrorCode guarded(Body &&body, int line = __builtin_LINE(), const char *function = __builtin_FUNCTION(),
                       const char *file = __builtin_FILE())
{
  try {
    body();
    return PETSC_SUCCESS;
  } catch (...) {
    const Error error = current_error();
    return PetscError(PETSC_COMM_SELF, line, function, file, error.code,
                      error.reported ? PETSC_ERROR_REPEAT : PETSC_ERROR_INITIAL, "%s", error.what());
  }
}

} // namespace dbpatch
