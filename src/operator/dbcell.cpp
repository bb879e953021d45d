#include "operator/dbcell.hpp"

#include "operator/assembly.hpp"

namespace dbpatch
{
namespace
{

void require_same_split(Mat matrix, const char *operation)
{
  PetscBool same = PETSC_FALSE;
  check(MatHasCongruentLayouts(matrix, &same));
  if (!same)
    fail(PETSC_ERR_ARG_SIZ, operation, " needs a square matrix whose columns are split over the ranks like its rows. ",
         "Give MatSetSizes() the same local size for both");
}

} // namespace

void DBCell::move_to(Mat owner)
{
  mat = owner;
  rows_.reset();
}

void DBCell::set_tolerance(PetscReal wanted)
{
  constexpr PetscReal loosest = 0.01; // Beyond this, the keys of the dictionary tell no blocks apart.
  if (!(0 <= wanted && wanted <= loosest))
    fail(PETSC_ERR_ARG_OUTOFRANGE, "-mat_dbcell_tol (MatDBCellSetTolerance()) cannot be ", wanted,
         ". Give a number from 0 to ", loosest);
  sharing.tolerance = sharing.loosest = wanted;
}

void DBCell::set_max_rank(PetscInt wanted)
{
  constexpr PetscInt highest = 256; // A sample for more would take longer to study than most assemblies do.
  if (wanted < 0 || wanted > highest)
    fail(PETSC_ERR_ARG_OUTOFRANGE, "-mat_dbcell_max_rank (MatDBCellSetMaxRank()) cannot be ", wanted,
         ". Give a number from 0 to ", highest);
  sharing.max_rank = wanted;
}

void DBCell::check_indices(const GivenBlock &given) const
{
  PetscInt height = 0, width = 0;
  check(MatGetSize(mat, &height, &width));
  for (const auto &[indices, size, name] : {std::tuple(given.rows, height, "row"), {given.columns, width, "column"}})
    if (const PetscInt largest = std::ranges::max(indices); largest >= size)
      fail(PETSC_ERR_ARG_OUTOFRANGE, "MatSetValues() was given ", name, " ", largest, ", and the matrix has ", size,
           " ", name, "s. Give global indices from 0, or a negative one to leave a place out");
}

void DBCell::set_values(GivenBlock given, InsertMode mode, bool given_by_rows)
{
  const std::size_t height = given.rows.size(), width = given.columns.size();
  if (height == 0 || width == 0) return;
  if (mode != ADD_VALUES && mode != INSERT_VALUES)
    fail(PETSC_ERR_SUP, "A dbcell matrix has no such InsertMode. Use ADD_VALUES or INSERT_VALUES");
  check_indices(given);
  if (!given.values || !given_by_rows) {
    values_.assign(height * width, 0);
    for (std::size_t i = 0; i < height && given.values; ++i)
      for (std::size_t j = 0; j < width; ++j) values_[i * width + j] = given.values[j * height + i];
    given.values = values_.data();
  }
  if (ignores_other_rows) {
    indices_.assign(given.rows.begin(), given.rows.end());
    std::ranges::replace_if(
        indices_, [&](PetscInt i) { return !sum().owns(i - sum().first_row); }, -1);
    given.rows = indices_;
  }
  // A DM gives a new matrix zeros in its whole pattern. Storing those would form the sparse matrix after all.
  if (is_zero_ && filling.is_empty() && (mode == INSERT_VALUES || !has_block_shape(given)) && is_zero(given))
    locations_.note_zeros(given, sum());
  else if (mode == ADD_VALUES) filling.add(given, sharing);
  else filling.insert(given);
}

void DBCell::set_rule(Outside rule)
{
  if (rule == locations_.rule) return;
  if (sum_) absorb();
  locations_.rule = rule;
}

void DBCell::assemble(InsertMode mode, bool is_final)
{
  std::array<int, 3> any{mode == ADD_VALUES ? 1 : 0, mode == INSERT_VALUES ? 1 : 0, filling.is_empty() ? 0 : 1};
  all_reduce_in_place(comm_of(mat), std::span<int>(any), MPI_MAX);
  const auto [adds, inserts, fills] = any;
  if (adds && inserts)
    fail(PETSC_ERR_ARG_WRONGSTATE, "Some ranks added values and others inserted them. Put an assembly with "
                                   "MAT_FLUSH_ASSEMBLY between the two");
  is_zero_ = is_zero_ && !fills;
  if (fills && (is_final || inserts)) absorb();
}

void DBCell::forget_plans()
{
  product_.reset();
  has_multiplied_ = false;
  rows_.reset();
}

Filling DBCell::restart_filling()
{
  if (sum().blocks.size() > 0) last_bases_ = sum().blocks.bases();
  Filling dropped = std::exchange(filling, {});
  filling.compressor.offer(last_bases_);
  return dropped;
}

void DBCell::absorb(bool is_exempt)
{
  MPI_Comm comm = comm_of(mat);
  forget_plans();
  if (!on_any_rank(comm, !filling.is_empty())) return;
  is_zero_ = false;
  Filling given = std::exchange(filling, {});
  given.send_to_owners(mat);
  const bool is_fixed = locations_.is_fixed(comm) && !is_exempt;
  std::optional<Error> error;
  together(comm, [&] {
    if (is_fixed) error = locations_.enforce(given, sum());
    else locations_.note_values(given, sum());
  });
  dbpatch::assemble(mat, std::move(given), sharing, sum());
  restart_filling();
  const bool is_as_before = note_pattern();
  if (is_fixed) agree(comm, error);
  else locations_.note_growth(is_as_before);
}

bool DBCell::note_pattern()
{
  // A matrix that is zeroed to be filled again keeps its pattern, as AIJ does.
  const std::uint64_t hash = pattern_hash(sum());
  if (!on_any_rank(comm_of(mat), hash != 0)) return pattern_ == 0;
  const bool is_new = on_any_rank(comm_of(mat), std::exchange(pattern_, hash) != hash);
  new_patterns += is_new ? 1 : 0;
  return !is_new;
}

void DBCell::zero_entries()
{
  forget_plans();
  locations_.note_clearing(sum(), !restart_filling().is_empty());
  sum().clear();
  is_zero_ = true;
}

void DBCell::make_empty()
{
  zero_entries();
  locations_ = {};
  pattern_ = 0;
  ++new_patterns;
}

std::vector<PetscInt> DBCell::owned_marks(std::span<const PetscInt> rows) const
{
  MPI_Comm comm = comm_of(mat);
  PetscInt height = 0;
  check(MatGetSize(mat, &height, nullptr));
  const Owners owner(mat);
  Mail<PetscInt> outgoing;
  together(comm, [&] {
    for (const PetscInt row : rows)
      if (row >= height)
        fail(PETSC_ERR_ARG_OUTOFRANGE, "Row ", row, " cannot be zeroed, because the matrix has ", height,
             " rows. Give global indices from 0");
      else if (row >= 0) outgoing[owner(row)].push_back(row);
  });
  std::vector<PetscInt> marks(sum().row_count);
  for (const auto &[rank, arrived] : deliver(comm, outgoing))
    for (const PetscInt row : arrived) marks[row - sum().first_row] = 1;
  return marks;
}

void DBCell::adjust_rhs(const std::vector<PetscInt> &marks, bool with_columns, PetscScalar diagonal, Vec x, Vec b)
{
  require_same_split(mat, "Zeroing rows with a solution and a right-hand side");
  const Handle<Vec> known = vector_like(x);
  {
    const VecValues<const PetscScalar> from(x);
    const VecValues<PetscScalar> to(known);
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = marks[i] ? -from[i] : 0.0;
  }
  if (with_columns) multiply(known, b, false, true);
  const VecValues<const PetscScalar> from(known);
  const VecValues<PetscScalar> to(b);
  for (std::size_t i = 0; i < to.size(); ++i)
    if (marks[i]) to[i] = -diagonal * from[i];
}

void DBCell::zero_rows(std::span<const PetscInt> rows, bool with_columns, PetscScalar diagonal, Vec x, Vec b)
{
  if (with_columns) require_same_split(mat, "MatZeroRowsColumns()");
  BlockSum &own = sum();
  std::vector<PetscInt> marks = owned_marks(rows);
  if (x && b) adjust_rhs(marks, with_columns, diagonal, x, b);
  own.left.zero(marks);
  if (!with_columns && !keeps_zeroed_rows) locations_.note_cut(marks, own);
  if (with_columns) {
    marks.resize(own.halo.size());
    own.halo.fill(marks);
    own.right.zero(marks);
  }
  PetscInt width = 0;
  check(MatGetSize(mat, nullptr, &width));
  for (PetscInt i = 0; i < own.row_count; ++i) {
    for (PetscInt k = own.remainder.starts[i]; k < own.remainder.starts[i + 1]; ++k)
      if (marks[i] || (with_columns && marks[own.remainder.columns[k]])) own.remainder.values[k] = 0;
    if (const PetscInt row = own.first_row + i; marks[i] && diagonal != 0.0 && row < width)
      filling.add_value(row, row, diagonal);
  }
  absorb(true);
}

void DBCell::scale(PetscScalar factor)
{
  forget_plans();
  for (std::vector<PetscScalar> *values : {&sum().blocks.weights, &sum().remainder.values})
    for (PetscScalar &value : *values) value *= factor;
}

void DBCell::scale(Vec left, Vec right)
{
  rows_.reset();
  BlockSum &own = sum();
  std::vector<PetscScalar> by_row, by_column;
  if (left) std::ranges::copy(VecValues<const PetscScalar>(left), std::back_inserter(by_row));
  if (right) std::ranges::copy(VecValues<const PetscScalar>(right), std::back_inserter(by_column));
  together(comm_of(mat), [&] {
    if ((left && std::ssize(by_row) != own.row_count) || (right && std::ssize(by_column) != own.halo.owned))
      fail(PETSC_ERR_ARG_SIZ, "A vector of MatDiagonalScale() does not fit the matrix. Take it from MatCreateVecs()");
  });
  if (right) {
    by_column.resize(own.halo.size());
    own.halo.fill(by_column);
  }
  own.left.multiply(by_row);
  own.right.multiply(by_column);
  for (PetscInt i = 0; i < own.row_count; ++i)
    for (PetscInt k = own.remainder.starts[i]; k < own.remainder.starts[i + 1]; ++k)
      own.remainder.values[k] *= (left ? by_row[i] : 1.0) * (right ? by_column[own.remainder.columns[k]] : 1.0);
}

void DBCell::set_diagonal(std::span<const PetscScalar> values, InsertMode mode)
{
  PetscInt width = 0;
  check(MatGetSize(mat, nullptr, &width));
  for (PetscInt row = sum().first_row; const PetscScalar value : values) {
    if (row < width) (mode == INSERT_VALUES ? filling.inserted : filling.added).push_back({row, row, value});
    ++row;
  }
  absorb();
}

void DBCell::add_to_filling(PetscScalar factor, const BlockSum &theirs)
{
  together(comm_of(mat), [&] {
    filling.add_blocks(theirs, factor, sharing.exact());
    for (PetscInt i = 0; i < theirs.row_count; ++i)
      theirs.remainder.for_row(i, [&](PetscInt j, PetscScalar value) {
        filling.add_value(theirs.first_row + i, theirs.halo.global(j), factor * value);
      });
    for (std::size_t k = 0; k < theirs.summed.size() && &theirs != &sum(); ++k)
      sum().summed.push_back(theirs.summed[k]);
  });
  filling.cell_values = theirs.cell_values;
  filling.loose_values = theirs.loose_values;
}

void DBCell::add(PetscScalar factor, const DBCell &other)
{
  add_to_filling(factor, other.sum());
  absorb(true);
}

void DBCell::replace_sum(const BlockSum &other)
{
  zero_entries();
  together(comm_of(mat), [&] { sum_ = other; });
  is_zero_ = !on_any_rank(comm_of(mat), other.blocks.size() > 0 || !other.remainder.values.empty());
  if (!is_zero_) locations_.note_growth(note_pattern());
}

void DBCell::copy_from(const DBCell &other, bool fits)
{
  if (fits || locations_.rule != Outside::is_dropped) {
    if (!fits) locations_.forget_cuts();
    replace_sum(other.sum());
    return;
  }
  zero_entries();
  add_to_filling(1, other.sum());
  absorb();
}

void DBCell::duplicate(const DBCell &other)
{
  replace_sum(other.sum());
  together(comm_of(mat), [&] { locations_ = other.locations_; });
  sharing = other.sharing;
  by_rows = other.by_rows;
  ignores_other_rows = other.ignores_other_rows;
  keeps_zeroed_rows = other.keeps_zeroed_rows;
  coo_places = other.coo_places;
}

void DBCell::store_values()
{
  together(comm_of(mat), [&] { stored_ = sum(); });
}

void DBCell::retrieve_values()
{
  if (!stored_) fail(PETSC_ERR_ORDER, "The matrix has no values to retrieve. Call MatStoreValues() first");
  replace_sum(*stored_);
}

PetscInt DBCell::lend_row(PetscInt row, bool wants_columns, bool wants_values)
{
  // PETSc's MatAXPY() builds a new matrix from these rows, so the zeros of a cut row would return to the pattern.
  const bool was_cut = locations_.was_cut(row);
  if (wants_columns || was_cut) rows().global_columns(row, lent_columns);
  if (wants_values || was_cut) rows().global_values(row, lent_values);
  if (!was_cut) return rows().length(row);
  PetscInt length = 0;
  for (std::size_t k = 0; k < lent_columns.size(); ++k)
    if (lent_values[k] != 0.0 || lent_columns[k] == sum().first_row + row) {
      lent_columns[length] = lent_columns[k];
      lent_values[length++] = lent_values[k];
    }
  return length;
}

PetscReal DBCell::norm(NormType type)
{
  if (type != NORM_1 && type != NORM_FROBENIUS && type != NORM_INFINITY)
    fail(PETSC_ERR_SUP, "A matrix has no such norm. Use NORM_1, NORM_FROBENIUS or NORM_INFINITY");
  const BlockSum &own = sum();
  std::vector<PetscReal> sums; // Of the moduli in each column, or in each row.
  PetscReal squares = 0;
  together(comm_of(mat), [&] {
    const Holders holders(own);
    RowSum row(own);
    sums.resize(type == NORM_1 ? own.halo.size() : own.row_count);
    for (PetscInt i = 0; i < own.row_count; row.clear(), ++i) {
      for (const Holders::Holder holder : holders.of(i)) row.add(holder);
      row.add_remainder(i);
      for (const PetscInt j : row.columns) {
        sums[type == NORM_1 ? j : i] += std::abs(row[j]);
        squares += abs_squared(row[j]);
      }
    }
  });
  squares = all_reduce(comm_of(mat), squares, MPI_SUM);
  if (type == NORM_FROBENIUS || std::isnan(squares)) return std::sqrt(squares);
  if (type == NORM_1) own.halo.combine(sums, MPI_SUM);
  return all_reduce(comm_of(mat), sums.empty() ? 0 : std::ranges::max(sums), MPI_MAX);
}

void DBCell::multiply(Vec x, Vec y, bool transpose, bool adds)
{
  const VecValues<const PetscScalar> from(x);
  const VecValues<PetscScalar> to(y);
  const auto run = [&] { product().multiply({from.data()}, {to.data()}, 1, transpose, adds); };
  if (std::exchange(has_multiplied_, true)) run();
  else with_roll_calls(comm_of(mat), run);
}

std::size_t DBCell::bytes()
{
  return sizeof(*this) + sum().bytes() + product().bytes() + locations_.bytes() + (stored_ ? stored_->bytes() : 0) +
         (coo_places ? coo_places->bytes() : 0);
}

} // namespace dbpatch
