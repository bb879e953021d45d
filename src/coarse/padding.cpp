#include "coarse/padding.hpp"

#include "coarse/null_spaces.hpp"
#include "matrix/trial.hpp"
#include "transfer/interpolation.hpp"

#include <numeric>

namespace dbpatch
{

CoarseSpace with_holes(Mat interpolation, const Operator &op)
{
  CoarseSpace space{Handle<Mat>(interpolation)};
  VertexBlocks blocks;
  check(MatGetBlockSizes(interpolation, nullptr, &blocks.size));
  if (blocks.size == 1) return space;

  // A random combination of the free rows is zero in those columns alone.
  const Handle<Vec> factors = trial_vector(op.matrix);
  Handle<Vec> sums;
  for (std::size_t i = 0; PetscScalar & factor : VecValues<PetscScalar>(factors)) factor *= op.constrained[i++] ? 0 : 1;
  check(MatCreateVecs(interpolation, sums.out(), nullptr));
  check(MatMultTranspose(interpolation, factors, sums));
  PetscInt width = 0, first = 0;
  for (const PetscScalar sum : VecValues<const PetscScalar>(sums)) {
    if (sum != 0.0) blocks.places.push_back(width);
    ++width;
  }
  blocks.count = width / blocks.size;
  MPI_Comm comm = op.halo.comm;
  if (!on_any_rank(comm, std::ssize(blocks.places) < width)) return space;

  check(VecGetOwnershipRange(sums, &first, nullptr));
  std::vector<PetscInt> kept = blocks.places;
  for (PetscInt &column : kept) column += first;
  Handle<IS> rows, columns;
  roll_call(comm);
  check(ISCreateStride(comm, op.rows.count, op.rows.first, 1, rows.out()));
  check(ISCreateGeneral(comm, static_cast<PetscInt>(kept.size()), kept.data(), PETSC_COPY_VALUES, columns.out()));
  check(MatCreateSubMatrix(as_aij(interpolation), rows, columns, MAT_INITIAL_MATRIX, space.interpolation.out()));
  space.blocks = std::move(blocks);
  return space;
}

void pad_blocks(const VertexBlocks &blocks, Handle<Mat> &interpolation, Handle<Mat> &coarse)
{
  MPI_Comm comm = comm_of(coarse);
  const PetscInt width = blocks.count * blocks.size, first = sum_before(comm, width);
  Ragged<PetscInt> places{blocks.places, std::vector<std::size_t>(blocks.places.size() + 1)};
  std::iota(places.offsets.begin(), places.offsets.end(), 0);
  for (PetscInt &place : places.data) place += first;
  const Handle<Mat> embedding = make_aij(comm, places, std::vector<PetscScalar>(places.size(), 1), width, blocks.size);

  // The holes get the mean of the diagonal, so that they change no norm by much.
  PetscReal sum = 0;
  check(VecNorm(diagonal_of(coarse), NORM_1, &sum));
  const PetscReal mean = sum / static_cast<PetscReal>(all_reduce(comm, places.size(), MPI_SUM));
  std::vector<bool> is_taken(width);
  for (const PetscInt place : blocks.places) is_taken[place] = true;
  Ragged<PetscInt> holes;
  for (PetscInt place = 0; place < width; holes.close(), ++place)
    if (!is_taken[place]) holes.data.push_back(first + place);

  Handle<Mat> wider, padded;
  roll_call(comm);
  check(MatMatMult(interpolation, embedding, MAT_INITIAL_MATRIX, PETSC_DEFAULT, wider.out()));
  check(MatPtAP(coarse, embedding, MAT_INITIAL_MATRIX, PETSC_DEFAULT, padded.out()));
  const Handle<Mat> filling =
      make_aij(comm, holes, std::vector<PetscScalar>(holes.data.size(), mean), width, blocks.size, blocks.size);
  check(MatAXPY(padded, 1, filling, DIFFERENT_NONZERO_PATTERN));
  check(MatSetBlockSize(padded, blocks.size));
  embed_null_spaces(coarse, embedding, padded);
  interpolation = std::move(wider);
  coarse = std::move(padded);
}

} // namespace dbpatch
