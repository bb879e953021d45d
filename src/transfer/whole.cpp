#include "transfer/whole.hpp"

#include "fields/constants.hpp"
#include "mesh/nodes.hpp"

#include <numeric>

namespace dbpatch
{
namespace
{

/// Collective. Whether the supposed components are really layers of one field. The couplings of a row to other layers
/// have a negative sum, while those between true components cancel on average, in any basis.
bool are_layers(const Operator &op, const Nodes &nodes)
{
  // The mean of minus that sum, over the diagonal, above which they are layers. A lower bound could take a vector field
  // for a scalar one, and a higher one the reverse. Either costs AMG iterations.
  constexpr PetscReal leaning = 0.15;
  const auto lean = [](const Leftover &sum) { return std::clamp<PetscReal>(-sum.others, -1, 1); };
  return RowSums(op, op.halo).mean({nodes.components, LocalNodes(nodes, op.halo).component}, lean) > leaning;
}

/// Collective. Each unknown is a column, at the given site and of the given component, unless it is a multiplier.
CoarseSpace select_all(const Operator &op, const Halo &halo, std::vector<PetscInt> site, PetscInt sites,
                       const std::vector<PetscInt> &component, PetscInt components, const std::string &source)
{
  std::vector<PetscInt> left_out(halo.size());
  for (const Operator::Multiplier &multiplier : op.multipliers) left_out[multiplier.row] = 1;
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

CoarseSpace by_nodes(const Operator &op, const Nodes &nodes, const std::string &source)
{
  PetscInt total = 0;
  check(MatGetSize(op.matrix, &total, nullptr));
  std::vector<PetscInt> partners;
  for (PetscInt i = 0; i < op.rows.count && size_of(op.halo.comm) > 1; ++i)
    for (PetscInt c = 0; c < nodes.components; ++c)
      partners.push_back(std::min(nodes.unknown(nodes.node_and_component(op.rows.first + i).first, c), total - 1));
  const Halo halo(op.matrix, partners);
  LocalNodes local(nodes, halo);
  return select_all(op, halo, std::move(local.first), halo.size(), local.component, nodes.components, source);
}

} // namespace

CoarseSpace whole_space(const Operator &op, Discretization *discretization)
{
  PetscInt block = 1;
  check(MatGetBlockSize(op.given, &block));
  if (block > 1 && !are_layers(op, {block, {}})) return by_nodes(op, {block, {}}, "the block size");
  if (const Nodes nodes = find_nodes(op); nodes.components > 1 && !are_layers(op, nodes))
    return by_nodes(op, nodes, "the numbering");

  if (discretization) {
    const Entities &entities = discretization->entities();
    if (const Components &guess = discretization->components(op); guess.count > 1 && guess.verdict.apart) {
      Constants constants(entities, discretization->balance(op), guess);
      for (PetscInt i = 0; i < entities.halo.size(); ++i)
        if (constants.component[i] < 0)
          constants.component[i] = std::clamp<PetscInt>(guess.of[i], 0, constants.count - 1);
      // The unknowns in no cell are one entity, and so each gets a site of its own.
      std::vector<PetscInt> site = entities.of;
      for (PetscInt i = 0; i < entities.halo.size(); ++i)
        if (entities.counts[site[i]] == 0) site[i] = entities.size() + i;
      return select_all(op, entities.halo, std::move(site), entities.size() + entities.halo.size(), constants.component,
                        constants.count, constants.source);
    }
  }
  return by_nodes(op, {}, "");
}

} // namespace dbpatch
