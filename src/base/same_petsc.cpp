#include "base/same_petsc.hpp"

#include "base/error.hpp"

#include <petscblaslapack.h>

#include <array>
#include <bit>
#include <cstdint>
#include <string>

namespace dbpatch
{
namespace
{

constexpr const char *build_again = "Build pcdbpatch again with the program's PETSC_DIR and PETSC_ARCH";

std::string describe_petsc(const std::string &release, std::size_t index_bytes, PetscDataType scalar,
                           PetscDataType real)
{
  const char *precision = real == PETSC_DOUBLE       ? "double"
                          : real == PETSC_FLOAT      ? "single"
                          : real == PETSC___FLOAT128 ? "quadruple"
                                                     : "half";
  return concat("PETSc ", release, " with ", 8 * index_bytes, "-bit indices and ", precision, "-precision ",
                scalar == PETSC_COMPLEX ? "complex" : "real", " scalars");
}

/// Asks only through functions whose arguments are the same in every configuration.
std::string describe_running_petsc()
{
  std::size_t index_bytes = 0;
  PetscDataType scalar = PETSC_DATATYPE_UNKNOWN, real = PETSC_DATATYPE_UNKNOWN;
  std::array<std::int64_t, 3> results{}; // Wide enough for any release's PetscInt and PetscBool.
  const auto [major, minor, found] = std::array{&results[0], &results[1], &results[2]};

  check(PetscDataTypeGetSize(PETSC_INT, &index_bytes));
  check(PetscDataTypeFromString("scalar", &scalar, reinterpret_cast<PetscBool *>(found)));
  check(PetscDataTypeFromString("real", &real, reinterpret_cast<PetscBool *>(found)));
  check(PetscGetVersionNumber(reinterpret_cast<PetscInt *>(major), reinterpret_cast<PetscInt *>(minor), nullptr,
                              nullptr));
  return describe_petsc(concat(*major, '.', *minor), index_bytes, scalar, real);
}

/// PETSc does not tell the width of its BLAS integers, so this asks the BLAS that our calls reach. It sums a vector
/// whose length reads as 1 in 32 bits, and as a negative number, which means no values, in 64.
int blas_integer_bits()
{
  // The two readings need the low half first. On another machine the width goes unchecked.
  if (std::endian::native != std::endian::little) return 8 * sizeof(PetscBLASInt);
  alignas(std::int64_t) std::array<std::int32_t, 2> length{1, -1}, stride{1, 0};
  PetscScalar one = 1;
  const PetscReal sum =
      BLASasum_(reinterpret_cast<PetscBLASInt *>(length.data()), &one, reinterpret_cast<PetscBLASInt *>(stride.data()));
  return sum > 0 ? 32 : 64;
}

} // namespace

void require_same_petsc()
{
  const std::string running = describe_running_petsc();
  const std::string built =
      describe_petsc(concat(PETSC_VERSION_MAJOR, '.', PETSC_VERSION_MINOR), sizeof(PetscInt), PETSC_SCALAR, PETSC_REAL);
  if (running != built)
    fail(PETSC_ERR_LIB, "pcdbpatch was built for ", built, ", but the program runs ", running, ". ", build_again);

  const int built_bits = 8 * sizeof(PetscBLASInt), running_bits = blas_integer_bits();
  if (running_bits != built_bits)
    fail(PETSC_ERR_LIB, "pcdbpatch was built for a BLAS with ", built_bits,
         "-bit integers, but the program runs one with ", running_bits, "-bit integers. ", build_again);
}

} // namespace dbpatch
