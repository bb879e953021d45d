#include "transfer/from_matrix.hpp"

#include "transfer/basis.hpp"
#include "transfer/sums.hpp"
#include "transfer/table.hpp"

#include <algorithm>
#include <cmath>

namespace dbpatch
{
namespace
{

// Steps of CG on an energy. Each costs the setup about one MatMult on the rows that move, and too few cost the solve
// iterations.

/// For the values of P that no table serves, unless -pc_dbcoarse_smooth_steps is given.
constexpr PetscInt default_steps = 3;
/// For the spikes, which start from zero.
constexpr PetscInt spike_steps = 12;

/// A vertex takes its own value, and the rest of a class those of the vertices above it. The values are all 1.
LocalInterpolation pattern(const Classes &classes)
{
  const Halo &halo = classes.entities.halo;
  std::vector<PetscInt> lengths(halo.size(), 0);
  std::ranges::transform(classes.is_vertex, lengths.begin(), [](PetscInt kind) { return kind > 0 ? 1 : 0; });
  for (std::size_t c = 0; c < classes.size(); ++c)
    for (const PetscInt i : classes.rows[c]) lengths[i] = static_cast<PetscInt>(classes.vertices[c].size());
  halo.fill(lengths);
  LocalInterpolation p;
  p.columns.offsets.reserve(lengths.size() + 1);
  for (const PetscInt length : lengths) {
    p.columns.offsets.push_back(p.columns.offsets.back() + length);
    p.longest = std::max<std::size_t>(p.longest, length);
  }
  p.columns.data.resize(p.columns.offsets.back());
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (classes.is_vertex[i]) p.columns[i].front() = halo.global(i);
  for (std::size_t c = 0; c < classes.size(); ++c)
    for (const PetscInt i : classes.rows[c])
      std::ranges::transform(classes.vertices[c], p.columns[i].begin(), [&](PetscInt j) { return halo.global(j); });
  p.longest = all_reduce(halo.comm, p.longest, MPI_MAX);
  halo.fill(p.columns, p.longest);
  p.columns = halo.local(std::move(p.columns));
  p.values.assign(p.columns.data.size(), 1);
  return p;
}

/// Gives each row the values of least norm that reproduce the functions, times its sum. Returns what may still change.
Freedoms start_values(const Classes &classes, const Functions &functions, const std::vector<PetscReal> &sums,
                      bool fix_midpoints, LocalInterpolation &p)
{
  Freedoms freedoms;
  ClassBasis basis;
  for (std::size_t c = 0; c < classes.size(); ++c) {
    const auto rows = classes.rows[c];
    const std::size_t width = classes.vertices[c].size();
    const auto reproduce = [&] {
      bool sensible = true;
      for (std::size_t r = 0; r < rows.size(); ++r) {
        PetscReal *row = p.values.data() + p.columns.offsets[rows[r]];
        sensible = basis.reproduce(r, row) && sensible;
        for (std::size_t t = 0; t < width; ++t) row[t] *= sums[rows[r]];
      }
      return sensible;
    };
    basis.compute(classes.vertices[c], rows, functions);
    if (!reproduce()) {
      basis.size = 1;
      reproduce();
    }
    // With a vertex missing, the other functions are only a first guess.
    if (classes.at_boundary[c]) basis.size = 1;
    if (basis.size >= width || (fix_midpoints && classes.is_midpoint(c))) continue;
    freedoms.classes.push_back(c);
    for (std::size_t k = 0; k < basis.size; ++k)
      std::ranges::copy(basis.at_vertices(k), std::back_inserter(freedoms.fixed.data));
    freedoms.fixed.close();
  }
  return freedoms;
}

/// The function of least energy that is 1 at a vertex and 0 outside its cells, for each vertex.
LocalInterpolation spikes_of(const Operator &op, const Classes &classes)
{
  LocalInterpolation p = pattern(classes);
  Freedoms freedoms;
  for (std::size_t c = 0; c < classes.size(); freedoms.fixed.close(), ++c) {
    freedoms.classes.push_back(c);
    for (const PetscInt i : classes.rows[c])
      std::fill_n(&p.values[p.columns.offsets[i]], classes.vertices[c].size(), 0);
  }
  minimize_energy(op, classes, freedoms, spike_steps, p);
  return p;
}

/// The space whose interpolation has the owned rows of p, without the zeros.
CoarseSpace assemble(const Classes &classes, LocalInterpolation p)
{
  const Entities &entities = classes.entities;
  std::vector<PetscInt> site = entities.of;
  for (PetscInt i = 0; i < entities.halo.size(); ++i) site[i] = classes.is_vertex[i] ? site[i] : -1;
  const CoarseNumbering numbering(entities.halo, std::exchange(site, {}), entities.size(), classes.component,
                                  classes.components);
  Ragged<PetscInt> &columns = p.columns;
  std::size_t kept = 0;
  for (std::size_t i = 0, k = 0; std::cmp_less(i, entities.halo.owned); columns.offsets[++i] = kept)
    for (; k < columns.offsets[i + 1]; ++k)
      if (p.values[k] != 0) {
        columns.data[kept] = columns.data[k];
        p.values[kept++] = p.values[k];
      }
  columns.offsets.resize(entities.halo.owned + 1);
  columns.data.resize(kept);
  p.values.resize(kept);
  // The matrix may take these arrays over. A copy that shrinks them is worth its memory only if it frees over half.
  if (2 * kept < columns.data.capacity()) {
    columns.shrink_to_fit();
    p.values.shrink_to_fit();
  }
#if defined(PETSC_USE_COMPLEX)
  return numbering.make_space(std::move(columns), {p.values.begin(), p.values.end()});
#else
  return numbering.make_space(std::move(columns), std::move(p.values));
#endif
}

std::vector<std::string> describe(const Operator &op, const Constants &constants, const Classes &classes)
{
  constexpr std::array bases{"nodal or Bernstein", "hierarchical", "other, with a constant that was solved for"};
  const auto constrained = std::ranges::count(op.constrained, 1);
  std::string source = constants.count > 1 ? ", from " + constants.source : "";
  if (constants.count == 1 && constants.slots > 1 && !constants.has_derivatives)
    source = concat(", though a vertex has ", constants.slots,
                    " unknowns, as in a body one cell thick. If they are components in no fixed order, give their "
                    "constants to MatSetNearNullSpace()");
  return {concat("components: ", constants.count, source), concat("basis: ", bases[static_cast<int>(constants.basis)]),
          concat("constrained rows: ", all_reduce(op.halo.comm, constrained + classes.penalized, MPI_SUM))};
}

} // namespace

CoarseSpace space_from_matrix(const Operator &op, Discretization &discretization, const Coordinates &coordinates,
                              PetscInt steps)
{
  const Entities &entities = discretization.entities();
  Functions functions = smooth_functions(op.given, entities.halo, coordinates);
  const Balance &balance = discretization.balance(op);
  Constants constants(entities, balance, discretization.components(op));
  if (constants.basis != Basis::nodal) functions.clear(); // They are not what its unknowns hold.

  Classes classes(entities, balance, constants);
  std::vector<PetscReal> sums = row_sums(op, balance, constants, classes);
  // The functions of degree 1 are in a hierarchical basis, so P picks them out. The boundary may hide a few, so a
  // row is kept wherever its sum rounds to 1.
  const bool picks = constants.basis == Basis::hierarchical;
  for (PetscReal &sum : picks ? sums : std::span<PetscReal>()) sum = std::abs(sum - 1) < 0.5 ? sum : 0;

  // The values of P are the peak of the memory where there is no sparse matrix.
  if (op.rows.blocks) discretization.drop_balance();
  classes.finish(op.holders.get());
  LocalInterpolation p = pattern(classes);
  // At degree 2 nearly every unknown is a midpoint, which leaves little to minimize.
  Freedoms freedoms = start_values(classes, functions, sums, steps < 0, p);
  sums = std::vector<PetscReal>(); // Unlike clear(), this frees the memory.
  constants.component = std::vector<PetscInt>();
  if (steps < 0 && constants.basis == Basis::nodal)
    freedoms = take_from_tables(op, discretization, classes, std::move(freedoms), p);
  if (!picks) minimize_energy(op, classes, freedoms, steps < 0 ? default_steps : steps, p);
  CoarseSpace space = assemble(classes, std::move(p));
  if (picks) space.spikes = assemble(classes, spikes_of(op, classes)).interpolation;
  space.is_doubtful = constants.basis == Basis::other && !constants.has_derivatives;
  space.findings = describe(op, constants, classes);
  return space;
}

} // namespace dbpatch
