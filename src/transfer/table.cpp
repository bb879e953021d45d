#include "transfer/table.hpp"

#include "base/hash.hpp"
#include "transfer/weights.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The tables need the order of every cell. That costs more than the minimization of the energy, unless one row in this
/// many is free.
constexpr std::ptrdiff_t rows_for_a_free_one = 5;
/// The classes on which the energy is tested, and the most excess_energy() that passes. The functions of degree 1 have
/// about half of that on a Gmsh mesh. Under anisotropy they have several times as much, and cost a third more
/// iterations than columns of low energy do.
constexpr std::size_t tested_classes = 256;
constexpr PetscReal most_excess = 0.01;
/// The most that the sum of a row may differ from that of its weights. Rows next to a Dirichlet boundary differ by half
/// of this, and those next to a vertex that the mesh lacks by more.
constexpr PetscReal most_sum_gap = 0.2;
constexpr std::size_t most_above = 8; ///< The corners of a hexahedron.

/// Where an unknown lies in a cell. All indices are global, since its owner may have none of its cells.
struct Site {
  PetscInt row;
  std::array<PetscInt, most_above> vertices; ///< At the corners above it, or -1 at a vacant one.
  Place place;
  std::int8_t family;
};

/// Writes the rows of an interpolation from the tables.
class TableRows
{
public:
  TableRows(const Arrangement &arrangement, std::vector<std::vector<PetscReal>> tables, const Classes &classes,
            const Freedoms &freedoms, LocalInterpolation &p)
      : arrangement_(arrangement), tables_(std::move(tables)), halo_(classes.entities.halo), classes_(classes),
        freedoms_(freedoms), p_(p), waiting_(halo_.owned, -1)
  {
    for (std::size_t f = 0; f < freedoms.classes.size(); ++f)
      for (const PetscInt i : classes.rows[freedoms.classes[f]]) waiting_[i] = static_cast<PetscInt>(f);
  }

  bool has_table(std::int8_t family) const { return family >= 0 && !tables_[family].empty(); }
  bool waits(PetscInt i) const { return waiting_[i] >= 0; }

  /// For an owned row. It goes on waiting if the site has a vertex that the row lacks, or gives it another sum.
  void write(const Site &site)
  {
    const PetscInt i = site.row - halo_.first;
    const auto columns = p_.columns[i];
    const std::size_t width = columns.size();
    if (!waits(i) || width > most_above) return;
    std::array<PetscReal, most_above> weights{};
    PetscReal sum = 0;
    const auto above = arrangement_.families[site.family].corners.value().above[site.place];
    for (std::size_t t = 0; t < above.size(); ++t) {
      if (site.vertices[t] < 0) continue;
      const auto at = std::ranges::find(columns, halo_.local(site.vertices[t]));
      if (at == columns.end()) return;
      sum += weights[at - columns.begin()] = tables_[site.family][above[t].orbit];
    }
    // The row keeps its sum, which is below 1 next to a Dirichlet boundary, and whatever else it reproduces.
    PetscReal *row = &p_.values[p_.columns.offsets[i]];
    const PetscReal own_sum = std::reduce(row, row + width);
    if (!(sum > 0) || std::abs(own_sum - sum) > most_sum_gap) return;
    const PetscReal factor = own_sum / sum;
    const std::size_t f = std::exchange(waiting_[i], -1);
    for (std::size_t t = 0; t < width; ++t) weights[t] = factor * weights[t] - row[t];
    if (freedoms_.fixed[f].size() > width) freedoms_.project(f, width, weights.data());
    for (std::size_t t = 0; t < width; ++t) row[t] += weights[t];
  }

  /// The classes with a row that still waits.
  Freedoms left() const
  {
    Freedoms rest;
    for (std::size_t f = 0; f < freedoms_.classes.size(); ++f)
      if (std::ranges::any_of(classes_.rows[freedoms_.classes[f]], [&](PetscInt i) { return waits(i); })) {
        rest.append(freedoms_, f);
      }
    return rest;
  }

private:
  const Arrangement &arrangement_;
  std::vector<std::vector<PetscReal>> tables_; ///< For each family, the weight of each orbit, or nothing.
  const Halo &halo_;
  const Classes &classes_;
  const Freedoms &freedoms_;
  LocalInterpolation &p_;
  std::vector<PetscInt> waiting_; ///< For each owned row that is free and not yet written, its position in freedoms_.
};

/// Collective. Offers each row its site in the cell that is its witness.
void write_rows(const PatchReader &reader, const Arrangement &arrangement, TableRows &rows)
{
  const Layout &layout = reader.layout;
  const Owners owner(reader.matrix());
  Mail<Site> outgoing;
  for (std::size_t k = 0; k < layout.found; ++k) {
    const std::int8_t family = arrangement.family_of[k];
    if (!rows.has_table(family)) continue;
    const Corners &corners = arrangement.families[family].corners.value();
    const Order order = arrangement.orders[k];
    const auto unknowns = layout.patches[k];
    for (std::size_t place = 0; place < order.size(); ++place) {
      if (order[place] == vacant) continue;
      const PetscInt i = unknowns[order[place]];
      if (std::cmp_not_equal(arrangement.witnesses[i], k) || (i < layout.halo.owned && !rows.waits(i)) ||
          corners.above[place].size() > most_above)
        continue;
      Site site{layout.halo.global(i), {}, static_cast<Place>(place), family};
      std::ranges::transform(corners.above[place], site.vertices.begin(), [&](const Corners::Pair &pair) {
        return order[pair.corner] == vacant ? -1 : layout.halo.global(unknowns[order[pair.corner]]);
      });
      if (i < layout.halo.owned) rows.write(site);
      else outgoing[owner(site.row)].push_back(site);
    }
  }
  for (const auto &[rank, sites] : deliver(reader.comm(), outgoing))
    for (const Site &site : sites) rows.write(site);
}

/// Collective.
bool is_worth_a_table(const Classes &classes, const Freedoms &freedoms)
{
  std::ptrdiff_t margin = -std::ssize(classes.rows.data);
  for (const std::size_t c : freedoms.classes) margin += rows_for_a_free_one * std::ssize(classes.rows[c]);
  return all_reduce(classes.entities.halo.comm, margin, MPI_SUM) > 0;
}

/// Collective.
bool has_low_energy(const Operator &op, const Classes &classes, const Freedoms &freedoms, LocalInterpolation &p)
{
  const std::size_t count = share_of(op.halo.comm, tested_classes, freedoms.classes.size());
  Freedoms sample;
  for (std::size_t s = 0; s < count; ++s) sample.append(freedoms, draw_from_stretch(s, count, freedoms.classes.size()));
  return excess_energy(op, classes, sample, p) < most_excess;
}

/// Collective. Returns the classes that no table serves.
Freedoms apply_tables(const Operator &op, Discretization &discretization, const Classes &classes,
                      const Freedoms &freedoms, LocalInterpolation &p)
{
  const PatchReader reader(discretization.cells, &op, {}, {.take_out_constrained = true, .take_out_multipliers = true});
  const Arrangement &arrangement = discretization.arrangement(reader, &op, true);
  std::vector<std::vector<PetscReal>> tables;
  for (const Arrangement::Family &family : arrangement.families)
    tables.push_back(learn_weights(reader, discretization.facets(&op), arrangement, family));
  TableRows rows(arrangement, std::move(tables), classes, freedoms, p);
  write_rows(reader, arrangement, rows);
  return rows.left();
}

} // namespace

Freedoms take_from_tables(const Operator &op, Discretization &discretization, const Classes &classes, Freedoms freedoms,
                          LocalInterpolation &p)
{
  if (!is_worth_a_table(classes, freedoms)) return freedoms;
  Freedoms left = apply_tables(op, discretization, classes, freedoms, p);
  return has_low_energy(op, classes, freedoms, p) ? std::move(left) : std::move(freedoms);
}

} // namespace dbpatch
