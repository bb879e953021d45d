// Ownership of PETSc objects, and of the arrays that they lend.
#pragma once

#include "base/error.hpp"

#include <span>
#include <type_traits>
#include <utility>

namespace dbpatch
{

template <class T>
PetscObject object(T pointer)
{
  return reinterpret_cast<PetscObject>(pointer);
}

/// One counted reference to a PETSc object.
template <class T>
class Handle
{
public:
  Handle() = default;
  /// Adds a reference to an object that somebody else created.
  explicit Handle(T shared) : pointer_(shared) { check(PetscObjectReference(object(shared))); }
  Handle(const Handle &other) : Handle(other.pointer_) {}
  Handle(Handle &&other) noexcept : pointer_(std::exchange(other.pointer_, nullptr)) {}
  Handle &operator=(Handle other) noexcept
  {
    std::swap(pointer_, other.pointer_);
    return *this;
  }
  ~Handle() { reset(); }

  operator T() const { return pointer_; }
  T get() const { return pointer_; }
  /// For the output argument of a PETSc constructor. Drops the object held.
  T *out()
  {
    reset();
    return &pointer_;
  }
  /// For an argument that PETSc reads and may replace, as with MAT_REUSE_MATRIX.
  T *address() { return &pointer_; }
  /// Passes the reference to the caller.
  T release() { return std::exchange(pointer_, nullptr); }
  void reset() noexcept
  {
    PetscObject held = object(release());
    if (held) (void)PetscObjectDestroy(&held);
  }

private:
  T pointer_ = nullptr;
};

template <class T>
PetscObject object(const Handle<T> &handle)
{
  return object(handle.get());
}

template <class T>
MPI_Comm comm_of(const T &thing)
{
  return PetscObjectComm(object(thing));
}

/// It is 0 for NULL, and no two objects ever have the same.
template <class T>
PetscObjectId id_of(const T &thing)
{
  PetscObjectId id = 0;
  if (object(thing)) check(PetscObjectGetId(object(thing), &id));
  return id;
}

template <class T>
bool has_type(const T &thing, const char *type)
{
  PetscBool same = PETSC_FALSE;
  check(PetscObjectTypeCompare(object(thing), type, &same));
  return same;
}

template <class T>
bool has_base_type(const T &thing, const char *type)
{
  PetscBool same = PETSC_FALSE;
  check(PetscObjectBaseTypeCompare(object(thing), type, &same));
  return same;
}

/// Collective. A new vector with the same layout, and any values.
inline Handle<Vec> vector_like(Vec vector)
{
  Handle<Vec> result;
  check(VecDuplicate(vector, result.out()));
  return result;
}

inline bool has_operation(Mat matrix, MatOperation operation)
{
  PetscBool has = PETSC_FALSE;
  check(MatHasOperation(matrix, operation, &has));
  return has;
}

/// Collective.
inline void finish_assembly(Mat matrix)
{
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

/// Calls a function at the end of the scope, to pair a Get with its Restore on every path.
template <class Function>
class Finally
{
public:
  explicit Finally(Function function) : function_(std::move(function)) {}
  Finally(const Finally &) = delete;
  Finally &operator=(const Finally &) = delete;
  ~Finally() { (void)function_(); }

private:
  Function function_;
};

/// The local values of a Vec. Value is PetscScalar or const PetscScalar.
template <class Value>
class VecValues : public std::span<Value>
{
public:
  explicit VecValues(Vec vector) : vector_(vector)
  {
    PetscInt size = 0;
    check(VecGetLocalSize(vector, &size));
    if constexpr (std::is_const_v<Value>) check(VecGetArrayRead(vector, &values_));
    else check(VecGetArray(vector, &values_));
    std::span<Value>::operator=(std::span<Value>(values_, size));
  }
  VecValues(const VecValues &) = delete;
  VecValues &operator=(const VecValues &) = delete;
  ~VecValues()
  {
    if constexpr (std::is_const_v<Value>) (void)VecRestoreArrayRead(vector_, &values_);
    else (void)VecRestoreArray(vector_, &values_);
  }

private:
  Vec vector_;
  Value *values_ = nullptr;
};

} // namespace dbpatch
