#include "support/cell_grid.hpp"

#include "base/hash.hpp"
#include "matrix/matrix_rows.hpp"
#include "support/assembly.hpp"

namespace dbpatch::test
{

Handle<Mat> empty_matrix(MatType type, PetscInt rows, PetscInt columns, PetscInt block, PetscInt mine)
{
  Handle<Mat> matrix;
  check(MatCreate(world, matrix.out()));
  check(MatSetSizes(matrix, mine, rows == columns ? mine : PETSC_DECIDE, rows, columns));
  check(MatSetBlockSize(matrix, block));
  check(MatSetType(matrix, type));
  constexpr PetscInt longest = 400;
  check(MatSeqAIJSetPreallocation(matrix, std::min(longest, columns), nullptr));
  check(MatMPIAIJSetPreallocation(matrix, longest, nullptr, longest, nullptr));
  check(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  check(MatSetOption(matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  return matrix;
}

void finish(Mat matrix, MatAssemblyType type)
{
  check(MatAssemblyBegin(matrix, type));
  check(MatAssemblyEnd(matrix, type));
}

Handle<Mat> converted(Mat matrix, MatType type)
{
  Handle<Mat> result;
  check(MatConvert(matrix, type, MAT_INITIAL_MATRIX, result.out()));
  return result;
}

void insert_rows(Mat source, Mat target)
{
  const OwnedRows rows(source);
  std::vector<PetscInt> columns;
  Values values;
  for (PetscInt i = 0, row = rows.first; i < rows.count; ++i, ++row) {
    rows.global_columns(i, columns);
    rows.global_values(i, values);
    check(MatSetValues(target, 1, &row, rows.length(i), columns.data(), values.data(), INSERT_VALUES));
  }
  finish(target);
}

Handle<Mat> as_baij(Mat matrix)
{
  Handle<Mat> blocks = matrix_like(matrix, MATBAIJ);
  check(MatSetUp(blocks));
  check(MatSetOption(blocks, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  insert_rows(matrix, blocks);
  return blocks;
}

void add_block(Mat matrix, std::size_t number, std::span<const PetscInt> unknowns, const Values &values)
{
  const auto n = static_cast<PetscInt>(unknowns.size());
  if (std::cmp_equal(number % size_of(world), rank_of(world)))
    check(MatSetValues(matrix, n, unknowns.data(), n, unknowns.data(), values.data(), ADD_VALUES));
}

PetscReal product_difference(Mat a, Mat b)
{
  const Handle<Vec> x = random_vector(a), back = vector_like(x);
  Handle<Vec> y, z;
  check(MatCreateVecs(a, nullptr, y.out()));
  check(MatCreateVecs(a, nullptr, z.out()));
  check(MatMult(a, x, y));
  check(MatMult(b, x, z));
  check(MatMultTranspose(a, z, x));
  check(MatMultTranspose(b, z, back));
  const PetscReal forward = difference(gather(y), gather(z)), backward = difference(gather(x), gather(back));
  return std::isnan(backward) ? backward : std::max(forward, backward);
}

std::string summary_of(Mat matrix)
{
  return output_of([&](PetscViewer viewer) {
    check(PetscViewerPushFormat(viewer, PETSC_VIEWER_ASCII_INFO));
    check(MatView(matrix, viewer));
    return PetscViewerPopFormat(viewer);
  });
}

CellGrid::CellGrid(int dim, int side, int degree)
{
  std::vector<double> nodes;
  for (int k = 0; k <= degree; ++k) nodes.push_back(1.0 * k / degree);
  const std::vector<Polynomial> basis = lagrange_basis(nodes);
  const int n = degree + 1, length = side * degree + 1;
  const auto power = [&](int base) { return static_cast<int>(std::lround(std::pow(base, dim))); };
  size = power(length);
  // The integrals are made exactly symmetric under a mirror, as quadrature would make them but for rounding.
  const auto line = [&](int a, int b, bool derive) {
    const auto [low, high] = std::min<std::pair<int, int>>(std::minmax(a, b), std::minmax({degree - a, degree - b}));
    return integral(basis[low], derive, basis[high], derive);
  };
  for (int at = 0; at < power(n) * power(n); ++at) {
    double slope = 0, value = 1;
    for (int d = 0, i = at / power(n), j = at % power(n); d < dim; ++d, i /= n, j /= n) {
      slope = slope * line(i % n, j % n, false) + value * line(i % n, j % n, true);
      value *= line(i % n, j % n, false);
    }
    stiffness.push_back(slope);
    mass.push_back(value);
  }
  for (int cell = 0; cell < power(side); cells.close(), ++cell)
    for (int place = 0; place < power(n); ++place) {
      PetscInt &node = cells.data.emplace_back(0);
      for (int d = 0, c = cell, i = place, stride = 1; d < dim; ++d, c /= side, i /= n, stride *= length)
        node += stride * (c % side * degree + i % n);
    }
  for (PetscInt node = 0; node < size; ++node) {
    bool is_outer = false;
    for (PetscInt d = 0, rest = node; d < dim; ++d, rest /= length)
      is_outer = is_outer || rest % length % (length - 1) == 0;
    if (is_outer) boundary.push_back(node);
  }
}

void CellGrid::fill(Mat matrix, const std::function<PetscScalar(std::size_t)> &coefficient) const
{
  for (std::size_t k = 0; k < cells.size(); ++k) {
    Values values = stiffness;
    for (PetscScalar &value : values) value *= coefficient ? coefficient(k) : 1.0;
    add_block(matrix, k, cells[k], values);
  }
}

Handle<Mat> CellGrid::poisson(MatType type, const std::function<PetscScalar(std::size_t)> &coefficient) const
{
  Handle<Mat> matrix = empty_matrix(type, size, size);
  fill(matrix, coefficient);
  finish(matrix);
  const PetscInt count = rank_of(world) == 0 ? static_cast<PetscInt>(boundary.size()) : 0;
  check(MatZeroRowsColumns(matrix, count, boundary.data(), 1, nullptr, nullptr));
  return matrix;
}

PetscScalar rough(std::size_t cell) { return 1 + 0x1p-63 * static_cast<double>(mix(0, cell)); }

} // namespace dbpatch::test
