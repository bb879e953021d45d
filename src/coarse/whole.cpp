#include "coarse/whole.hpp"

#include "coarse/constants.hpp"
#include "topology/nodes.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

/// Collective. Whether the supposed components are really layers of one field. The couplings of a row to other layers
/// have a negative sum, while those between true components cancel on average, in any basis.
bool are_layers(const MatrixView &view, const Nodes &nodes)
{
  constexpr PetscInt sampled_rows = 256; // On each rank. A mean needs no more.
  // The mean of minus that sum, over the diagonal, above which they are layers. A lower bound could take a vector field
  // for a scalar one, and a higher one the reverse. Either costs AMG iterations.
  constexpr PetscReal leaning = 0.15;
  const Halo &halo = view.halo;
  PetscReal excess = 0;
  for (PetscInt row = 0; row < halo.owned; row += halo.owned / sampled_rows | 1) {
    if (view.constrained[row] || view.diagonal[row] == 0.0) continue;
    const PetscInt own = nodes.node_and_component(halo.global(row)).second;
    PetscScalar across = 0;
    view.local().for_row(row, [&](PetscInt j, PetscScalar value) {
      if (nodes.node_and_component(halo.global(j)).second != own) across -= value;
    });
    excess += std::clamp<PetscReal>(PetscRealPart(across / view.diagonal[row]), -1, 1) - leaning;
  }
  return all_reduce(halo.comm, excess, MPI_SUM) > 0;
}

/// Collective. Each unknown is a column, at the given site and of the given component, unless it is a multiplier.
CoarseSpace select_all(const MatrixView &view, const Halo &halo, std::vector<PetscInt> site, PetscInt sites,
                       const std::vector<PetscInt> &component, PetscInt components, const std::string &source)
{
  std::vector<PetscInt> left_out(halo.size());
  for (const MatrixView::Multiplier &multiplier : view.multipliers) left_out[multiplier.row] = 1;
  halo.fill(left_out);
  for (PetscInt i = 0; i < halo.size(); ++i) site[i] = left_out[i] ? -1 : site[i];
  const CoarseNumbering numbering(halo, site, sites, component, components);

  Ragged<PetscInt> rows;
  bool in_place = std::ssize(numbering.blocks.places) == halo.owned;
  for (PetscInt i = 0; i < halo.owned; rows.close(), ++i) {
    if (site[i] >= 0) rows.data.push_back(i);
    in_place = in_place && numbering.numbers[i] == halo.global(i);
  }
  const std::vector<PetscScalar> ones(rows.data.size(), 1);
  CoarseSpace space = numbering.make_space(std::move(rows), ones);
  space.is_identity = !on_any_rank(halo.comm, !in_place);
  space.findings = {concat("components: ", components, components > 1 ? ", from " + source : "")};
  return space;
}

CoarseSpace by_nodes(const MatrixView &view, const Nodes &nodes, const std::string &source)
{
  PetscInt total = 0;
  check(MatGetSize(view.matrix, &total, nullptr));
  std::vector<PetscInt> partners;
  for (PetscInt i = 0; i < view.rows.count && size_of(view.halo.comm) > 1; ++i)
    for (PetscInt c = 0; c < nodes.components; ++c)
      partners.push_back(std::min(nodes.unknown(nodes.node_and_component(view.rows.first + i).first, c), total - 1));
  const Halo halo(view.matrix, partners);
  LocalNodes local(nodes, halo);
  return select_all(view, halo, std::move(local.first), halo.size(), local.component, nodes.components, source);
}

} // namespace

CoarseSpace whole_space(Mat matrix, const MatrixView &view, Topology *topology)
{
  PetscInt block = 1;
  check(MatGetBlockSize(matrix, &block));
  if (block > 1 && !are_layers(view, {block, {}})) return by_nodes(view, {block, {}}, "the block size");
  if (const Nodes nodes = find_nodes(view); nodes.components > 1 && !are_layers(view, nodes))
    return by_nodes(view, nodes, "the numbering");

  if (topology) {
    const Entities &entities = topology->entities(matrix);
    if (const Components &guess = topology->components(matrix, view); guess.count > 1 && guess.verdict.apart) {
      Constants constants(entities, topology->balance(matrix, view), guess);
      for (PetscInt i = 0; i < entities.halo.size(); ++i)
        if (constants.component[i] < 0)
          constants.component[i] = std::clamp<PetscInt>(guess.of[i], 0, constants.count - 1);
      // The unknowns in no cell are one entity, and so each gets a site of its own.
      std::vector<PetscInt> site = entities.of;
      for (PetscInt i = 0; i < entities.halo.size(); ++i)
        if (entities.counts[site[i]] == 0) site[i] = entities.size() + i;
      return select_all(view, entities.halo, std::move(site), entities.size() + entities.halo.size(),
                        constants.component, constants.count, constants.source);
    }
  }
  return by_nodes(view, {}, "");
}

} // namespace dbpatch
