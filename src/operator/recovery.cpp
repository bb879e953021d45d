#include "operator/recovery.hpp"

#include "base/hash.hpp"
#include "operator/cost.hpp"
#include "operator/dbcell.hpp"
#include "operator/learning.hpp"
#include "operator/unassembly.hpp"

namespace dbpatch
{
namespace
{

/// The largest share of the rows that may need a correction. Each is summed from its blocks, which takes as long as
/// about 50 products with it.
constexpr double most_corrected = 0.3;
/// A row that passed the first test by chance is let off by this factor in the second.
constexpr PetscReal second_test_margin = 10;

/// Collective. NULL if there is none.
std::shared_ptr<const ElementBasis> find_basis(const OrderedCells &cells, const Entities &entities,
                                               const Sharing &sharing)
{
  MPI_Comm comm = cells.reader.comm();
  const std::size_t found = cells.reader.layout.found, most = all_reduce(comm, found, MPI_MAX);
  const int finder = all_reduce(comm, found == most ? rank_of(comm) : size_of(comm), MPI_MIN);
  std::vector<PetscScalar> values;
  together(comm, [&] {
    if (rank_of(comm) == finder) values = some_element_matrices(cells, entities, sharing);
  });
  values = broadcast(comm, finder, std::move(values));
  std::shared_ptr<const ElementBasis> basis;
  together(comm, [&] {
    std::vector<Element> elements;
    for (std::size_t at = 0; at < values.size(); at += cells.n * cells.n)
      elements.emplace_back(SquareView{cells.n, &values[at]}, false);
    std::vector<const Element *> sample(elements.size());
    std::ranges::transform(elements, sample.begin(), [](const Element &element) { return &element; });
    if (!sample.empty()) basis = learn_basis(sample, sharing);
  });
  return on_any_rank(comm, !basis) ? nullptr : basis;
}

void add_cells(const OrderedCells &cells, const std::shared_ptr<const ElementBasis> &basis, Filling &filling)
{
  const std::size_t n = cells.n;
  const auto element = std::make_shared<const Element>(basis, Blanks());
  std::map<std::vector<char>, Interpolation> interpolations; // For each set of vacant places.
  std::vector<char> vacancies(n);
  std::vector<PetscInt> indices(n);
  std::vector<PetscScalar> weights;
  for (std::size_t k = 0; k < cells.reader.layout.found; ++k) {
    if (!cells.has(k)) continue;
    for (std::size_t place = 0; place < n; ++place) {
      const PetscInt i = cells.unknown(k, place);
      vacancies[place] = i < 0 ? 1 : 0;
      indices[place] = i < 0 ? i : cells.reader.layout.halo.global(i);
    }
    const auto [known, is_new] = interpolations.try_emplace(vacancies);
    if (is_new) {
      std::vector<std::size_t> positions = cells.own_positions;
      std::erase_if(positions, [&](std::size_t at) { return vacancies[at / n] || vacancies[at % n]; });
      known->second = Interpolation(*basis, 0, basis->rank, positions);
    }
    weights.assign(basis->rank, 0);
    known->second.add_weights([&](std::size_t at) { return cells.value(k, at); }, weights);
    filling.compressor.add_combination(indices, indices, element, weights);
  }
}

/// Collective. This rank's rows in which the two products with a random vector differ by more than that share of the
/// diagonal.
std::vector<PetscInt> differing_rows(const Operator &op, Mat dbcell, PetscReal tolerance, std::uint64_t seed)
{
  Handle<Vec> x, exact;
  check(MatCreateVecs(op.matrix, x.out(), exact.out()));
  const Handle<Vec> ours = vector_like(exact);
  {
    constexpr std::size_t random_values = 1U << 16U;
    const VecValues<PetscScalar> values(x);
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] = probe_vector(random_values)[mix(seed, op.rows.first + i) % random_values];
  }
  check(MatMult(op.matrix, x, exact));
  check(MatMult(dbcell, x, ours));
  const VecValues<const PetscScalar> first(exact), second(ours);
  std::vector<PetscInt> rows;
  for (PetscInt i = 0; i < op.rows.count; ++i)
    if (!(std::abs(first[i] - second[i]) <= tolerance * std::abs(op.diagonal[i]))) rows.push_back(i);
  return rows;
}

/// Adds what those rows lack, but for rounding.
void correct_rows(const Operator &op, std::span<const PetscInt> rows, DBCell &target)
{
  const BlockSum &sum = target.sum();
  const Holders holders(sum);
  RowSum excess(sum);
  for (const PetscInt i : rows) {
    for (const Holders::Holder holder : holders.of(i)) excess.add(holder);
    PetscReal size = 0;
    op.local().for_row(i, [&](PetscInt j, PetscScalar value) {
      size = std::max(size, j == i ? 0 : std::abs(value));
      if (const PetscInt column = sum.halo.local(op.halo.global(j)); column < sum.halo.size())
        excess.add(column, -value);
      else if (value != 0.0) target.filling.add_value(sum.first_row + i, op.halo.global(j), value);
    });
    for (const PetscInt j : excess.columns)
      if (!(std::abs(excess[j]) <= target.sharing.loosest * size))
        target.filling.add_value(sum.first_row + i, sum.halo.global(j), -excess[j]);
    excess.clear();
  }
}

} // namespace

std::string recover_elements(const Operator &op, Discretization &discretization, double budget, Mat dbcell)
{
  MPI_Comm comm = comm_of(dbcell);
  const auto total = [&](auto mine) { return all_reduce(comm, static_cast<double>(mine), MPI_SUM); };
  DBCell &target = dbcell_of(dbcell);
  // The later stages of the setup take over this arrangement.
  const PatchReader reader(discretization.cells, &op, {}, {.take_out_constrained = true, .take_out_multipliers = true});
  const Arrangement &arrangement = discretization.arrangement(reader, &op, true);
  if (arrangement.families.empty()) return "the cells have no common order";
  const OrderedCells cells(reader, arrangement);
  const std::shared_ptr<const ElementBasis> basis = find_basis(cells, discretization.entities(), target.sharing);
  if (!basis) return "the inner cells show no basis";
  const double product = total(static_cast<double>(discretization.cells.found) * combined_block_time(*basis));
  if (product > budget) return concat("combinations of ", basis->rank, " matrices would not be faster");

  together(comm, [&] { add_cells(cells, basis, target.filling); });
  finish_assembly(dbcell);
  const PetscReal tolerance = target.sharing.loosest;
  const std::vector<PetscInt> wrong = differing_rows(op, dbcell, tolerance, 0);
  const auto is_in_blocks = [&](PetscInt i) { return !op.constrained[i]; };
  if (const double share = total(std::ranges::count_if(wrong, is_in_blocks)) / total(op.rows.count);
      share > most_corrected)
    return concat(std::lround(100 * share), "% of the rows are no sums of combinations");
  together(comm, [&] { correct_rows(op, wrong, target); });
  if (product + total(target.filling.added.size()) > budget) return "too many values lie in no combination";
  finish_assembly(dbcell);
  return on_any_rank(comm, !differing_rows(op, dbcell, second_test_margin * tolerance, 1).empty())
             ? "the combinations differ from the matrix"
             : "";
}

} // namespace dbpatch
