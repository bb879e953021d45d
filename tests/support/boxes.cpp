#include "support/boxes.hpp"

#include "support/assembly.hpp"
#include "support/cell_grid.hpp"

#include <numeric>

namespace dbpatch::test
{
namespace
{

/// A function of one cell of a line.
struct Shape {
  Polynomial values;
  double place, constant;
};

Shape shape_of(const Component &component, int k)
{
  const int p = component.degree;
  const double place = 1.0 * k / p;
  const bool is_end = k == 0 || k == p;
  if (component.family == Family::hermite) {
    const std::array<Shape, 4> shapes{
        {{{1, 0, -3, 2}, 0, 1}, {{0, 0.02, -0.04, 0.02}, 0, 0}, {{0, 0, 3, -2}, 1, 1}, {{0, 0, -0.02, 0.02}, 1, 0}}};
    return shapes.at(k);
  }
  const bool has_hats = component.family == Family::hierarchical || component.family == Family::legendre;
  if (has_hats && is_end) return {k == 0 ? Polynomial{1, -1} : Polynomial{0, 1}, place, 1};
  if (component.family == Family::legendre) {
    const std::array<Polynomial, 3> integrated{{{0, -1, 1}, {0, 1, -3, 2}, {0, -1, 6, -10, 5}}};
    return {integrated.at(k - 1), place, 0};
  }
  const double scale = component.family == Family::scaled && !is_end ? 3 : 1;
  Polynomial values{scale};
  for (int m = 0; m <= p; ++m)
    if (m != k && component.family == Family::bernstein)
      values = values * (m < k ? Polynomial{0, 1.0 * (p - m) / (m + 1)} : Polynomial{1, -1});
    else if (m != k) values = values * Polynomial{-1.0 * m / (k - m), 1.0 * p / (k - m)};
  return {values, place, has_hats ? 0 : 1 / scale};
}

/// A function of one cell of the box.
struct Local {
  int component;
  std::array<int, 3> index;
  std::vector<Shape> factors;
};

std::vector<Local> locals_of(const BoxSettings &settings)
{
  std::vector<Local> locals;
  for (int c = 0; c < std::ssize(settings.components); ++c) {
    const int side = settings.components[c].degree + 1;
    for (int k = 0; k < std::pow(side, settings.cells.size()); ++k) {
      Local &local = locals.emplace_back(Local{c, {k % side, k / side % side, k / side / side}, {}});
      for (std::size_t d = 0; d < settings.cells.size(); ++d)
        local.factors.push_back(shape_of(settings.components[c], local.index[d]));
    }
  }
  return locals;
}

/// The element matrix's value, or nothing outside the pattern.
std::optional<double> coupling_of(const BoxSettings &settings, const Local &v, const Local &u)
{
  const int dim = static_cast<int>(settings.cells.size()), displacements = settings.solid ? dim : 0;
  const auto form = [&](int a, int b) {
    double product = 1;
    for (int d = 0; d < dim; ++d) product *= integral(v.factors[d].values, a == d, u.factors[d].values, b == d);
    return product;
  };
  const int a = v.component, b = u.component;
  double value = a == b ? settings.mass * form(-1, -1) : 0;
  for (int d = 0; d < dim && a == b; ++d) value += form(d, d);
  if (std::max(a, b) < displacements) return value + settings.lame * form(a, b) + form(b, a);
  if (a == b) return value;
  if (settings.coupling == 0 || (settings.one_way && a > b)) return std::nullopt;
  return settings.coupling * form(-1, -1);
}

using Key = std::tuple<int, Point, int, std::array<int, 3>>; ///< The unknowns are numbered in its order.

Key key_of(const BoxSettings &settings, int cell, const Local &local)
{
  Key key{settings.by_component ? local.component : 0, {0, 0, 0}, local.component, {}};
  const bool has_derivatives = settings.components[local.component].family == Family::hermite;
  for (std::size_t d = 0; d < settings.cells.size(); cell /= settings.cells[d++]) {
    std::get<1>(key)[d] = cell % settings.cells[d] + local.factors[d].place;
    std::get<3>(key)[d] = has_derivatives ? 1 - local.index[d] % 2 : 0; // The value comes last.
  }
  return key;
}

} // namespace

Box::Box(const BoxSettings &settings) : dim(static_cast<int>(settings.cells.size()))
{
  const std::vector<Local> locals = locals_of(settings);
  const int count = std::reduce(settings.cells.begin(), settings.cells.end(), 1, std::multiplies());
  std::map<Key, std::pair<PetscInt, double>> numbers; // With the constant.
  for (int cell = 0; cell < count; ++cell)
    for (const Local &local : locals) {
      double constant = 1;
      for (const Shape &factor : local.factors) constant *= factor.constant;
      numbers[key_of(settings, cell, local)] = {-1, constant};
    }
  std::vector<bool> fixed;
  for (auto &[key, number] : numbers)
    if (const Unknown unknown{std::get<1>(key), std::get<2>(key), number.second};
        !settings.eliminate || !settings.fixed(unknown.x, unknown.component)) {
      number.first = static_cast<PetscInt>(unknowns.size());
      unknowns.push_back(unknown);
      fixed.push_back(settings.fixed(unknown.x, unknown.component));
    }

  std::vector<std::optional<double>> element;
  for (const Local &v : locals)
    for (const Local &u : locals) element.push_back(coupling_of(settings, v, u));
  const auto size = static_cast<PetscInt>(unknowns.size());
  if (settings.type != std::string(MATAIJ)) matrix = empty_matrix(settings.type, size, size, settings.block);
  Triplets triplets;
  std::vector<PetscInt> all(locals.size());
  for (int cell = 0; cell < count; cells.close(), ++cell) {
    std::ranges::transform(locals, all.begin(),
                           [&](const Local &v) { return numbers[key_of(settings, cell, v)].first; });
    std::ranges::copy_if(all, std::back_inserter(cells.data), [](PetscInt i) { return i >= 0; });
    if (cell % size_of(world) != rank_of(world)) continue;
    Values block(element.size());
    for (std::size_t at = 0; at < element.size(); ++at)
      if (const PetscInt i = all[at / all.size()], j = all[at % all.size()]; i >= 0 && j >= 0 && element[at])
        triplets.add(i, j, block[at] = !fixed[i] && !fixed[j] ? element[at].value_or(0) : i == j ? 1 : 0);
    if (matrix) add_block(matrix, cell, all, block);
  }
  if (matrix) finish(matrix);
  else matrix = triplets.assemble(size, settings.block);
  if (settings.drop_zeros) matrix = without(matrix);
}

void Box::give_rigid_motions() const
{
  std::vector<Handle<Vec>> motions;
  std::vector<Vec> basis;
  for (int gap = 0; gap < dim; ++gap)
    for (int a = 0, b = gap; b < dim; ++a, ++b) {
      Vec motion = motions.emplace_back(random_vector(matrix));
      PetscInt row = 0;
      check(VecGetOwnershipRange(motion, &row, nullptr));
      for (PetscScalar &value : VecValues<PetscScalar>(motion)) {
        const auto &[x, component, constant] = unknowns[row++];
        value = component == a ? (a == b ? 1 : x[b]) : component == b ? -x[a] : 0;
      }
      for (Vec earlier : basis) {
        PetscScalar along = 0;
        check(VecDot(motion, earlier, &along));
        check(VecAXPY(motion, -along, earlier));
      }
      check(VecNormalize(basis.emplace_back(motion), nullptr));
    }
  Handle<MatNullSpace> space;
  check(MatNullSpaceCreate(world, PETSC_FALSE, static_cast<PetscInt>(basis.size()), basis.data(), space.out()));
  check(MatSetNearNullSpace(matrix, space));
}

std::vector<PetscReal> Box::coordinates() const
{
  PetscInt first = 0, end = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  std::vector<PetscReal> values;
  for (PetscInt row = first; row < end; ++row) std::copy_n(unknowns[row].x.begin(), dim, std::back_inserter(values));
  return values;
}

Handle<Mat> without(Mat matrix, const std::function<bool(PetscInt row, PetscInt column)> &is_dropped)
{
  PetscInt first = 0, end = 0, size = 0, block = 1;
  check(MatGetOwnershipRange(matrix, &first, &end));
  check(MatGetSize(matrix, &size, nullptr));
  check(MatGetBlockSize(matrix, &block));
  Triplets kept;
  for (PetscInt row = first; row < end; ++row) {
    PetscInt length = 0;
    const PetscInt *columns = nullptr;
    const PetscScalar *values = nullptr;
    check(MatGetRow(matrix, row, &length, &columns, &values));
    for (PetscInt k = 0; k < length; ++k)
      if (is_dropped ? !is_dropped(row, columns[k]) : std::abs(values[k]) > 1e-11) kept.add(row, columns[k], values[k]);
    check(MatRestoreRow(matrix, row, &length, &columns, &values));
  }
  return kept.assemble(size, block);
}

} // namespace dbpatch::test
