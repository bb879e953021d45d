#include "transfer/hats.hpp"

#include "fields/extension.hpp"
#include "mesh/nodes.hpp"

namespace dbpatch
{
namespace
{

/// Each sweep costs about two MatMults. They must damp the higher functions, which 4 do not on tetrahedra.
constexpr int sweeps = 30;
/// If all ones balance more than this share of the rows, the basis is nodal and the sweeps are saved. The rest may be
/// at the boundary.
constexpr double nodal_share = 0.85;
/// An unknown is a hat if x there is above this share of its largest neighbour. Next to a Dirichlet boundary a hat has
/// half the value of the next, and a higher function keeps what the sweeps have not damped.
constexpr float least_hat = 0.2F;
/// The hats may be at most this share of the unknowns, or the coarse space would save little.
constexpr double most_hats = 0.4;
/// They must balance at least this share of the rows, and as many as all ones do. A higher share would fail on small
/// meshes.
constexpr double least_hat_balance = 0.5;

/// Collective. 1 at each unknown that is not far below its neighbours, and else 0.
std::vector<PetscReal> rounded(Extension &smooth, const RowSums &balance, const std::vector<PetscInt> &component,
                               std::span<const PetscInt> rows)
{
  const LocalMatrix matrix = balance.matrix();
  std::vector<PetscReal> values(matrix.halo.size());
  for (const PetscInt i : rows) {
    float largest = 0;
    matrix.for_columns(i, [&](PetscInt j) { largest = std::max(largest, smooth.at(j)[component[i]]); });
    values[i] = smooth.at(i)[component[i]] > least_hat * largest ? 1 : 0;
  }
  matrix.halo.fill(values);
  return values;
}

} // namespace

std::optional<CoarseSpace> space_of_hats(const Operator &op, const RowSums &balance)
{
  const Halo &halo = balance.matrix().halo;
  const Nodes nodes = find_nodes(op);
  const LocalNodes local(nodes, halo);
  const std::vector<PetscInt> &component = local.component;
  std::vector<PetscInt> rows;
  for (PetscInt i = 0; i < halo.owned; ++i)
    if (balance.sizes[i] > 0) rows.push_back(i);
  const double with_ones = balance.balanced_share({nodes.components, component});
  if (with_ones > nodal_share) return std::nullopt;

  Extension smooth(balance, nodes.components);
  for (const PetscInt i : rows) smooth.at(i)[component[i]] = 1;
  if (!smooth.relax(rows, sweeps)) return std::nullopt;
  const std::vector<PetscReal> hats = rounded(smooth, balance, component, rows);
  const auto total = [&](auto mine) { return all_reduce(halo.comm, static_cast<double>(mine), MPI_SUM); };
  const double count = total(std::ranges::count_if(rows, [&](PetscInt i) { return hats[i] > 0; }));
  if (count == 0 || count > most_hats * total(rows.size()) ||
      balance.balanced_share({nodes.components, component, hats}) < std::max(with_ones, least_hat_balance))
    return std::nullopt;

  std::vector<PetscInt> site(halo.size(), -1);
  Ragged<PetscInt> columns;
  for (PetscInt i = 0; i < halo.size(); ++i)
    if (hats[i] > 0) site[i] = local.first[i];
  for (PetscInt i = 0; i < halo.owned; columns.close(), ++i)
    if (site[i] >= 0) columns.data.push_back(i);
  const std::vector<PetscScalar> ones(columns.data.size(), 1);
  CoarseSpace space =
      CoarseNumbering(halo, site, halo.size(), component, nodes.components).make_space(std::move(columns), ones);
  space.findings = {"cells: only parts of them, as the pattern lacks too many zeros",
                    concat("components: ", nodes.components), "basis: hierarchical"};
  return space;
}

} // namespace dbpatch
