/* Calls Python functions for a PC. ctypes could do so too, but it would swallow a function's exception, which has to
   stay set so that petsc4py raises it. */
#include <Python.h>

#include <pcdbpatch.h>

PCDBPATCH_EXTERN PCDBPatchComputeMatrixFn pcdbpatch_call_python;
PCDBPATCH_EXTERN PCDBPatchPreSetUpFn pcdbpatch_call_python_before_setup;

static PetscErrorCode finish(PyObject *result, PyGILState_STATE state)
{
  const PetscErrorCode python_error = (PetscErrorCode)-1, code = result ? (PetscErrorCode)0 : python_error;

  Py_DecRef(result);
  PyGILState_Release(state);
  return code;
}

PetscErrorCode pcdbpatch_call_python_before_setup(PC pc, void *ctx)
{
  const PyGILState_STATE state = PyGILState_Ensure();

  return finish(PyObject_CallFunction((PyObject *)ctx, "N", PyLong_FromVoidPtr(pc)), state);
}

PetscErrorCode pcdbpatch_call_python(PC pc, PetscInt patch, PetscInt size, const PetscInt dofs[], PetscScalar values[],
                                     void *ctx)
{
  const PyGILState_STATE state = PyGILState_Ensure();
  PyObject *result = PyObject_CallFunction(
      (PyObject *)ctx, "LNN", (long long)patch,
      PyMemoryView_FromMemory((char *)dofs, (Py_ssize_t)(sizeof(PetscInt) * size), PyBUF_READ),
      PyMemoryView_FromMemory((char *)values, (Py_ssize_t)(sizeof(PetscScalar) * size * size), PyBUF_WRITE));

  (void)pc;
  return finish(result, state);
}
