// The operations that set a dbcell up and fill it, in each of the ways that PETSc offers for AIJ.
#include "operator/mat_operations.hpp"

namespace dbpatch
{
namespace
{

PetscErrorCode reset_preallocation(Mat mat)
{
  return with(mat, [&](DBCell &self) {
    check(set_up_layout(mat));
    self.make_empty();
    mat->insertmode = NOT_SET_VALUES;
    check(PetscObjectStateIncrease(object(mat)));
  });
}

/// There is nothing to allocate, but the call sets the matrix up and empties it. A program calls both the sequential
/// and the parallel function, and the first has no effect on the values of a parallel matrix.
template <bool is_parallel, class... Counts>
PetscErrorCode preallocate(Mat mat, Counts...)
{
  if (!is_parallel && size_of(comm_of(mat)) > 1) return set_up_layout(mat);
  mat->assembled = mat->was_assembled = PETSC_FALSE;
  return reset_preallocation(mat);
}

PetscErrorCode set_values(Mat mat, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                          const PetscScalar values[], InsertMode mode)
{
  return with(mat, [&](DBCell &self) {
    if (!mat->preallocated && size_of(comm_of(mat)) > 1)
      fail(PETSC_ERR_ARG_WRONGSTATE, "The matrix is not set up. Call MatSetUp() before MatSetValues()");
    if (!mat->preallocated) check(set_up_layout(mat));
    self.set_values({{rows, static_cast<std::size_t>(m)}, {columns, static_cast<std::size_t>(n)}, values}, mode,
                    self.by_rows);
  });
}

PetscErrorCode end_assembly(Mat mat, MatAssemblyType type)
{
  return with_all_ranks(mat, [&](DBCell &self) {
    check(set_up_layout(mat));
    self.assemble(mat->insertmode, type == MAT_FINAL_ASSEMBLY);
  });
}

template <bool is_parallel>
PetscErrorCode set_compressed_rows(Mat mat, const PetscInt starts[], const PetscInt columns[],
                                   const PetscScalar values[])
{
  return guarded([&] {
    if (!is_parallel && size_of(comm_of(mat)) > 1) return;
    check(preallocate<true>(mat));
    together(comm_of(mat), [&] {
      for (PetscInt i = 0, row = mat->rmap->rstart; i < mat->rmap->n && starts; ++i, ++row)
        check(set_values(mat, 1, &row, starts[i + 1] - starts[i], columns + starts[i],
                         values ? values + starts[i] : nullptr, ADD_VALUES));
    });
    finish_assembly(mat);
  });
}

/// Collective. Adds the blocks of MatSetPreallocationCOO(). values_of(first, count) gives those of each, or NULL for
/// zeros.
template <class ValuesOf>
void add_coo_values(Mat mat, ValuesOf &&values_of)
{
  DBCell &self = dbcell_of(mat);
  together(comm_of(mat), [&] {
    self.coo_places->for_blocks([&](auto rows, auto columns, std::size_t first, bool by_rows) {
      self.set_values({rows, columns, values_of(first, rows.size() * columns.size())}, ADD_VALUES, by_rows);
    });
  });
}

PetscErrorCode set_coo_places(Mat mat, PetscCount count, const PetscInt rows[], const PetscInt columns[])
{
  return with_all_ranks(mat, [&](DBCell &self) {
    check(preallocate<true>(mat));
    const auto size = static_cast<std::size_t>(count);
    together(comm_of(mat), [&] {
      self.coo_places = std::make_shared<TripletBlocks>(std::span(rows, size), std::span(columns, size));
    });
    // Ones make the pattern, also in the rows of other ranks.
    std::vector<PetscScalar> ones;
    add_coo_values(mat, [&](std::size_t, std::size_t wanted) {
      ones.resize(std::max(ones.size(), wanted), 1);
      return ones.data();
    });
    finish_assembly(mat);
    self.zero_entries();
  });
}

PetscErrorCode set_coo_values(Mat mat, const PetscScalar values[], InsertMode mode)
{
  return with_all_ranks(mat, [&](DBCell &self) {
    if (!self.coo_places)
      fail(PETSC_ERR_ORDER, "The matrix has no list of rows and columns. Call MatSetPreallocationCOO() first");
    if (mode != ADD_VALUES) self.zero_entries();
    add_coo_values(mat, [&](std::size_t first, std::size_t) { return values ? values + first : nullptr; });
  });
}

/// PETSc itself keeps the options that state a symmetry or make a promise. Those that are not named here tune the
/// storage of other types.
PetscErrorCode set_option(Mat mat, MatOption option, PetscBool value)
{
  return with(mat, [&](DBCell &self) {
    switch (option) {
    case MAT_ROW_ORIENTED: self.by_rows = value; break;
    case MAT_IGNORE_OFF_PROC_ENTRIES: self.ignores_other_rows = value; break;
    case MAT_KEEP_NONZERO_PATTERN: self.keeps_zeroed_rows = value; break;
    // As for AIJ, the last of these three holds. No preallocation can run out.
    case MAT_NEW_NONZERO_LOCATIONS: self.set_rule(value ? Outside::joins : Outside::is_dropped); break;
    case MAT_NEW_NONZERO_LOCATION_ERR: self.set_rule(value ? Outside::is_an_error : Outside::joins); break;
    case MAT_NEW_NONZERO_ALLOCATION_ERR: self.set_rule(Outside::joins); break;
    case MAT_STRUCTURE_ONLY:
      mat->structure_only = PETSC_FALSE;
      if (value)
        fail(PETSC_ERR_SUP, "A dbcell cannot be a pattern without values. Use -mat_type aij for MAT_STRUCTURE_ONLY");
      break;
    default: break;
    }
  });
}

PetscErrorCode read_sharing(Mat mat, OptionItems PetscOptionsObject)
{
  Sharing sharing = dbcell_of(mat).sharing;
  PetscBool has_tolerance = PETSC_FALSE;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Database of element matrices options");
  PetscCall(PetscOptionsReal("-mat_dbcell_tol", "Largest share by which a block may differ from its element matrix",
                             "MatDBCellSetTolerance", sharing.tolerance, &sharing.tolerance, &has_tolerance));
  PetscCall(PetscOptionsInt("-mat_dbcell_max_rank",
                            "Most basis matrices of which a block may be a combination; 0 for none",
                            "MatDBCellSetMaxRank", sharing.max_rank, &sharing.max_rank, nullptr));
  PetscOptionsHeadEnd();
  if (has_tolerance) PetscCall(MatDBCellSetTolerance(mat, sharing.tolerance));
  PetscCall(MatDBCellSetMaxRank(mat, sharing.max_rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode set_up_layout(Mat mat)
{
  return with(mat, [&](DBCell &self) {
    check(PetscLayoutSetUp(mat->rmap));
    check(PetscLayoutSetUp(mat->cmap));
    // The flag goes first, or asking for the range of the rows would call MatSetUp() again.
    if (std::exchange(mat->preallocated, PETSC_TRUE)) self.sum();
    else together(comm_of(mat), [&] { self.sum(); });
  });
}

void offer_filling(_MatOps &ops)
{
  ops.setup = set_up_layout;
  ops.setfromoptions = read_sharing;
  ops.setblocksizes = lend_to_dmda;
  ops.setoption = set_option;
  ops.setvalues = set_values;
  ops.assemblyend = end_assembly;
}

void compose_filling(const Composer &compose)
{
  using Counts = const PetscInt *;
  compose("MatSeqAIJSetPreallocation_C", preallocate<false, PetscInt, Counts>);
  compose("MatMPIAIJSetPreallocation_C", preallocate<true, PetscInt, Counts, PetscInt, Counts>);
  compose("MatResetPreallocation_C", reset_preallocation);
  compose("MatSeqAIJSetPreallocationCSR_C", set_compressed_rows<false>);
  compose("MatMPIAIJSetPreallocationCSR_C", set_compressed_rows<true>);
  compose("MatSetPreallocationCOO_C", set_coo_places);
  compose("MatSetValuesCOO_C", set_coo_values);
}

} // namespace dbpatch
