/* Calls a Python function for a patch matrix. ctypes could do so too, but it would swallow the function's exception,
   which has to stay set so that petsc4py raises it. */
#include <Python.h>

#include <pcdbpatch.h>

PCDBPATCH_EXTERN PCDBPatchComputeMatrixFn pcdbpatch_call_python;

PetscErrorCode pcdbpatch_call_python(PC pc, PetscInt patch, PetscInt size, const PetscInt dofs[], PetscScalar values[],
                                     void *ctx)
{
  const PetscErrorCode python_error = (PetscErrorCode)-1;
  const PyGILState_STATE state = PyGILState_Ensure();
  PyObject *result = PyObject_CallFunction(
      (PyObject *)ctx, "LNN", (long long)patch,
      PyMemoryView_FromMemory((char *)dofs, (Py_ssize_t)(sizeof(PetscInt) * size), PyBUF_READ),
      PyMemoryView_FromMemory((char *)values, (Py_ssize_t)(sizeof(PetscScalar) * size * size), PyBUF_WRITE));
  const PetscErrorCode code = result ? (PetscErrorCode)0 : python_error;

  (void)pc;
  Py_DecRef(result);
  PyGILState_Release(state);
  return code;
}
