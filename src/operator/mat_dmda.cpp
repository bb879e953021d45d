// Lets a one-dimensional DMDA create a dbcell on one rank.
//
// That DMDA takes any matrix that can be preallocated like AIJ for a MATSEQAIJ. It sets the block size, writes into the
// private data through MatSeqAIJSetTotalPreallocation(), and then sets the local-to-global mapping. So between the
// first call and the last, the dbcell shows it the data of a true MATSEQAIJ, which is then thrown away.
#include "operator/mat_operations.hpp"

namespace dbpatch
{
namespace
{

constexpr const char *decoy_name = "MatDBCell_decoy";

PetscErrorCode set_mapping(Mat mat, ISLocalToGlobalMapping rows, ISLocalToGlobalMapping columns)
{
  return guarded([&] {
    take_back_from_dmda(mat);
    check(MatSetLocalToGlobalMapping(mat, rows, columns));
  });
}

} // namespace

PetscErrorCode lend_to_dmda(Mat mat, PetscInt, PetscInt)
{
  return guarded([&] {
    take_back_from_dmda(mat);
    DM dm = nullptr;
    PetscInt dim = 0;
    check(MatGetDM(mat, &dm));
    if (dm && has_type(dm, DMDA)) check(DMGetDimension(dm, &dim));
    if (dim != 1 || mat->preallocated || size_of(comm_of(mat)) > 1) return;
    Handle<Mat> decoy;
    check(MatCreate(PETSC_COMM_SELF, decoy.out()));
    check(MatSetSizes(decoy, 0, 0, 0, 0));
    check(MatSetType(decoy, MATSEQAIJ));
    check(PetscObjectCompose(object(mat), decoy_name, object(decoy)));
    std::swap(mat->data, decoy.get()->data);
    mat->ops->setlocaltoglobalmapping = set_mapping;
  });
}

void take_back_from_dmda(Mat mat)
{
  if (mat->ops->setlocaltoglobalmapping != set_mapping) return;
  Mat decoy = nullptr;
  check(PetscObjectQuery(object(mat), decoy_name, reinterpret_cast<PetscObject *>(&decoy)));
  std::swap(mat->data, decoy->data);
  mat->ops->setlocaltoglobalmapping = nullptr;
  offer_filling(*mat->ops);
  check(PetscObjectCompose(object(mat), decoy_name, nullptr));
  if (mat->preallocated) check(set_up_layout(mat));
}

} // namespace dbpatch
