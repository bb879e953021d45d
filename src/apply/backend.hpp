// A backend runs a plan, and holds only the work space for that. No stage of a setup sees one: a Smoother picks it, and
// makes it anew whenever its plan changes. So a backend for a device can copy the plan there when it is made.
#pragma once

#include "apply/plan.hpp"

#include <memory>

namespace dbpatch
{

/// The local rows of some vectors.
template <class Value>
struct Columns {
  Value *operator[](std::size_t c) const { return values + c * stride; }

  Value *values;
  std::size_t stride = 0;
};

/// Calls work(columns of x, columns of y, their number) for two dense matrices. It must write all of y.
template <class Work>
void with_columns(Mat x, Mat y, Work &&work)
{
  PetscInt count = 0, x_stride = 0, y_stride = 0;
  const PetscScalar *from = nullptr;
  PetscScalar *to = nullptr;
  check(MatGetSize(x, nullptr, &count));
  check(MatDenseGetLDA(x, &x_stride));
  check(MatDenseGetLDA(y, &y_stride));
  check(MatDenseGetArrayRead(x, &from));
  const Finally restore_x([&] { return MatDenseRestoreArrayRead(x, &from); });
  check(MatDenseGetArrayWrite(y, &to));
  const Finally restore_y([&] { return MatDenseRestoreArrayWrite(y, &to); });
  work(Columns<const PetscScalar>{from, static_cast<std::size_t>(x_stride)},
       Columns<PetscScalar>{to, static_cast<std::size_t>(y_stride)}, count);
}

/// y = damping M^-1 x, or its transpose, for count vectors.
struct Application {
  Columns<const PetscScalar> x;
  Columns<PetscScalar> y;
  std::size_t count;
  bool transpose;
  PetscReal damping;
};

class Backend
{
public:
  Backend() = default;
  Backend(const Backend &) = delete;
  Backend &operator=(const Backend &) = delete;
  virtual ~Backend() = default;

  /// Collective. For one vector, it allocates nothing.
  virtual void run(const Application &work) = 0;
  virtual std::size_t bytes() const = 0;
};

// These are collective, and run a kernel on the processor. The plan and the reader's layout must outlive them.

/// M^-1 = W_l D (sum_k V_k^T B_phi(k)^-1 V_k) D W_r
std::unique_ptr<Backend> additive_backend(const Plan &plan, const Halo &halo, const Kernel &kernel);
/// It reads the matrix at every apply. A symmetric sweep goes through the colours forward and then back.
std::unique_ptr<Backend> multiplicative_backend(const Plan &plan, const PatchReader &reader, const Kernel &kernel,
                                                bool is_symmetric);

/// The last step of both.
inline void divide_taken_out(const Plan &plan, const Application &work)
{
  for (std::size_t c = 0; c < work.count; ++c)
    for (std::size_t t = 0; t < plan.taken_out.size(); ++t)
      work.y[c][plan.taken_out[t]] = work.damping * plan.reciprocals[t] * work.x[c][plan.taken_out[t]];
}

} // namespace dbpatch
