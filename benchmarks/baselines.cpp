#include "baselines.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <memory>

namespace benchmark
{
namespace
{

/// Patches of one size, with a dense matrix for each entry.
struct Scheme {
  /// The entries are those that dbpatch finds in the paper's settings, so (b) also gets its inverses quickly.
  explicit Scheme(const models::Problem &problem)
      : patches(problem.patches), n(static_cast<PetscBLASInt>(patches[0].size())), in(n), out(n)
  {
    const Handle<PC> pc = models::make_pc(problem.matrix, models::paper_settings + "-pc_dbpatch_metric l1");
    Handle<IS> assignment;
    const PetscInt *numbers = nullptr;
    models::set_patches(pc, patches);
    check(PCDBPatchGetAssignment(pc, assignment.out()));
    check(ISGetIndices(assignment, &numbers));
    phi.assign(numbers, numbers + patches.size());
    check(ISRestoreIndices(assignment, &numbers));

    const PetscInt count = models::entry_count(pc);
    matrices.resize(count * area());
    pivots.resize(count * in.size());
    for (std::size_t k = 0; k < patches.size(); ++k) {
      if (pivots[phi[k] * in.size()] != 0) continue;
      PetscBLASInt info = 0;
      check(MatGetValues(problem.matrix, n, patches[k].data(), n, patches[k].data(), &matrices[phi[k] * area()]));
      LAPACKgetrf_(&n, &n, &matrices[phi[k] * area()], &n, &pivots[phi[k] * in.size()], &info);
    }
  }

  std::size_t area() const { return in.size() * in.size(); }

  void store_all_inverses()
  {
    PetscBLASInt info = 0;
    for (std::size_t j = 0; j * area() < matrices.size(); ++j)
      LAPACKgetri_(&n, &matrices[j * area()], &n, &pivots[j * in.size()], in.data(), &n, &info);
    std::vector<PetscScalar> all;
    all.reserve(patches.size() * area());
    for (const PetscInt j : phi) all.insert(all.end(), &matrices[j * area()], &matrices[j * area()] + area());
    matrices = std::move(all);
    pivots.clear();
  }

  void apply(std::span<const PetscScalar> x, std::span<PetscScalar> y)
  {
    const PetscScalar one = 1, zero = 0;
    PetscBLASInt step = 1, info = 0;
    std::ranges::fill(y, 0);
    for (std::size_t k = 0; k < patches.size(); ++k) {
      const auto dofs = patches[k];
      for (std::size_t i = 0; i < dofs.size(); ++i) in[i] = x[dofs[i]];
      // The model matrix is symmetric, so BLAS may read it either way.
      if (pivots.empty())
        BLASgemv_(form, &n, &n, &one, &matrices[k * area()], &n, in.data(), &step, &zero, out.data(), &step);
      else
        LAPACKgetrs_("N", &n, &step, &matrices[phi[k] * area()], &n, &pivots[phi[k] * in.size()], in.data(), &n, &info);
      const std::vector<PetscScalar> &result = pivots.empty() ? out : in;
      for (std::size_t i = 0; i < dofs.size(); ++i) y[dofs[i]] += result[i];
    }
  }

  models::Ragged<PetscInt> patches;
  PetscBLASInt n;
  const char *form = "N";
  std::vector<PetscInt> phi;
  std::vector<PetscScalar> matrices, in, out;
  std::vector<PetscBLASInt> pivots;
};

Scheme &scheme_of(PC pc)
{
  Scheme *scheme = nullptr;
  check(PCShellGetContext(pc, &scheme));
  return *scheme;
}

Handle<PC> make_shell(const models::Problem &problem)
{
  Handle<PC> pc = models::make_pc(problem.matrix, "-pc_type shell");
  check(PCShellSetContext(pc, std::make_unique<Scheme>(problem).release()));
  check(PCShellSetDestroy(
      pc, [](PC shell) { return dbpatch::guarded([&] { const std::unique_ptr<Scheme> scheme(&scheme_of(shell)); }); }));
  check(PCShellSetApply(pc, [](PC shell, Vec x, Vec y) {
    return dbpatch::guarded(
        [&] { scheme_of(shell).apply(dbpatch::VecValues<const PetscScalar>(x), dbpatch::VecValues<PetscScalar>(y)); });
  }));
  return pc;
}

} // namespace

Handle<PC> make_asm(const models::Problem &problem)
{
  const std::string options = "-pc_type asm -pc_asm_type basic -pc_asm_overlap 0 -pc_asm_sub_mat_type dense "
                              "-sub_ksp_type preonly -sub_pc_type lu -sub_pc_factor_in_place";
  Handle<PC> pc = models::make_pc(problem.matrix, options);
  std::vector<Handle<IS>> cells(problem.patches.size());
  for (std::size_t k = 0; k < cells.size(); ++k)
    check(ISCreateGeneral(PETSC_COMM_SELF, static_cast<PetscInt>(problem.patches[k].size()), problem.patches[k].data(),
                          PETSC_COPY_VALUES, cells[k].out()));
  std::vector<IS> list(cells.begin(), cells.end());
  const models::ScopedOptions scope(options);
  check(PCASMSetLocalSubdomains(pc, static_cast<PetscInt>(list.size()), list.data(), nullptr));
  check(PCSetUp(pc));
  check(PCSetUpOnBlocks(pc));
  return pc;
}

Handle<PC> make_all_inverses(const models::Problem &problem)
{
  Handle<PC> pc = make_shell(problem);
  Scheme &scheme = scheme_of(pc);
  scheme.store_all_inverses();
  const Action apply = applying(pc);
  const auto in_form = [&](const char *form) -> Action {
    return [&, form] {
      scheme.form = form;
      apply();
    };
  };
  const std::vector<double> times = best_of(PETSC_COMM_SELF, 3, {in_form("N"), in_form("T")});
  scheme.form = times[0] < times[1] ? "N" : "T";
  return pc;
}

Handle<PC> make_shared_factors(const models::Problem &problem) { return make_shell(problem); }

} // namespace benchmark
