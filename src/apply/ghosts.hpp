// The two halves of each ghost exchange of an apply, so that work can go on between them.
#pragma once

#include "apply/backend.hpp"

namespace dbpatch
{

class GhostExchange
{
public:
  explicit GhostExchange(const Halo &halo);
  GhostExchange(const GhostExchange &) = delete;
  GhostExchange &operator=(const GhostExchange &) = delete;
  ~GhostExchange();

  /// Sets the number of vectors in the exchanges that follow.
  void set_count(std::size_t count);
  /// Collective. Starts to send count vectors to the ghosts.
  void begin_fill(Columns<const PetscScalar> x, std::size_t count);
  /// ghosts = factors * (what arrived). Like ghosts, factors starts at the first ghost. NULL stands for ones.
  void end_fill(const PetscReal *factors, Columns<PetscScalar> ghosts);
  /// Starts to send scale * factors * ghosts to the owners.
  void begin_sum(PetscReal scale, const PetscReal *factors, Columns<PetscScalar> ghosts);
  /// y += what arrived
  void end_sum(Columns<PetscScalar> y);

  std::size_t bytes() const { return bytes_of(roots_, leaves_); }

private:
  const Halo &halo_;
  bool parallel_;
  std::size_t count_ = 1;
  MPI_Datatype unit_ = MPIU_SCALAR; ///< The values of one unknown in count_ vectors.
  std::vector<PetscScalar> roots_, leaves_;
};

} // namespace dbpatch
