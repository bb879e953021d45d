// The PC type dbcombo. It keeps its two parts in step with the PC that users see, and composes them.
//
// The additive composition gives both parts the same residual. The multiplicative ones give each step the residual that
// the steps before it leave, for one MatMult each. The symmetric one smooths, corrects and smooths again, which is
// definite only if M^-1 A has no eigenvalue above 2, where M^-1 is the smoother. So a setup estimates the largest and
// damps the smoother if need be, unless the user gave a damping or the smoother is not symmetric.
#include "analysis/lanczos.hpp"
#include "pc/dbcoarse.hpp"
#include "pc/dbpatch.hpp"
#include "pc/options.hpp"
#include "pc/reports.hpp"

namespace dbpatch
{
namespace
{

/// Each step of the estimate costs a MatMult and an apply. This many find a lone eigenvalue above 2 among millions.
constexpr int lanczos_steps = 12;
/// An estimate up to safe_eigenvalue leaves the smoother undamped, and the gap to 2 allows for its error. A larger one
/// is brought down to best_eigenvalue, which took the fewest iterations on irregular meshes.
constexpr PetscReal safe_eigenvalue = 1.7, best_eigenvalue = 1.55;

class DBCombo final : public Implementation
{
public:
  explicit DBCombo(PC owner) : Implementation(owner)
  {
    check(PCDBPatchInitializePackage());
    for (const auto &[part, type] : {std::pair(&smoother, PCDBPATCH), {&coarse, PCDBCOARSE}}) {
      check(PCCreate(comm_of(pc), part->out()));
      check(PCSetType(*part, type));
      implementation_of(*part).whole = pc;
      implementation_of(*part).structure = structure;
    }
    coarse_of(coarse).role.in_combo = true;
    smoother_of(smoother).in_additive_combo = true;
  }
  DBCombo(const DBCombo &) = delete;
  DBCombo &operator=(const DBCombo &) = delete;
  ~DBCombo() override
  {
    for (PC part : parts()) implementation_of(part).whole = part; // The user may hold a reference to it.
    (void)guarded([&] { compose(false); });
  }

  void set_from_options(OptionItems PetscOptionsObject) override
  {
    check(options_heading(PetscOptionsObject, "Smoother and coarse correction options"));
    const PetscInt index = read_choice(PetscOptionsObject, "-pc_composite_type", "How the two combine",
                                       "PCCompositeSetType", compositions, composition);
    set_composition(static_cast<PCCompositeType>(index));
    share_options();
    for (PC part : parts()) implementation_of(part).set_from_options(PetscOptionsObject);
  }

  void set_up() override
  {
    share_options();
    require_same_everywhere(comm_of(pc), {{"-pc_composite_type", composition}, {"-pc_use_amat", uses_amat()}});
    coarse_of(coarse).reuse = smoother_of(smoother).settings.reuse;
    for (PC part : parts()) {
      check(PCSetDM(part, given_dm()));
      check(PCSetOperators(part, system_matrix(), matrix()));
      check(PCSetErrorIfFailure(part, errors_on_failure(pc) ? PETSC_TRUE : PETSC_FALSE));
      check(PCSetReusePreconditioner(part, PETSC_FALSE));
    }
    set_up_parts();
    // Only this PC decides when to set up again.
    for (PC part : parts()) check(PCSetReusePreconditioner(part, PETSC_TRUE));
    if (!smooths()) {
      damping_ = 1;
      return;
    }
    choose_damping();
    report_from_options(smoother_of(smoother));
  }

  Inputs inputs() const override
  {
    // The coarse part leaves the last of its inputs vacant, and the system matrix goes there if a setup reads it.
    Inputs all = implementation_of(coarse).inputs();
    const bool reads_amat = smoother_of(smoother).settings.auto_damping || (chooses_damping() && uses_amat());
    all.back() = Stamp(reads_amat ? object(system_matrix()) : nullptr);
    return all;
  }

  Mat stand_in_for_solve(const std::optional<Snapshot> &now) override
  {
    return smoother_of(smoother).stand_in_for_solve(now);
  }
  void review_solve(KSP ksp, Vec solution) override { coarse_of(coarse).review_solve(ksp, solution); }

  void apply(Vec x, Vec y, bool transpose) override
  {
    if (!smooths()) {
      implementation_of(coarse).apply(x, y, transpose);
      return;
    }
    if (composition == PC_COMPOSITE_ADDITIVE && coarse_of(coarse).has_border()) {
      const auto smooth = [&](Vec from, Vec to) { implementation_of(smoother).apply(from, to, transpose); };
      coarse_of(coarse).apply_with(smooth, x, y, transpose);
      return;
    }
    // The transpose takes the steps in reverse.
    std::array<PC, 3> steps{smoother, coarse, smoother};
    const std::size_t count = composition == PC_COMPOSITE_SYMMETRIC_MULTIPLICATIVE ? 3 : 2;
    if (transpose) std::reverse(steps.begin(), steps.begin() + count);
    if (!correction_) correction_ = vector_like(y);
    if (!residual_ && composition != PC_COMPOSITE_ADDITIVE) residual_ = vector_like(x);

    const auto damping_of = [&](PC part) { return part == smoother.get() ? damping_ : 1; };
    implementation_of(steps[0]).apply(x, y, transpose);
    if (damping_of(steps[0]) != 1) check(VecScale(y, damping_of(steps[0])));
    for (PC part : std::span(steps).subspan(1, count - 1)) {
      if (composition != PC_COMPOSITE_ADDITIVE) {
        check((transpose ? MatMultTranspose : MatMult)(fastest(residual_matrix()), y, residual_));
        check(VecAYPX(residual_, -1, x));
      }
      implementation_of(part).apply(composition == PC_COMPOSITE_ADDITIVE ? x : residual_.get(), correction_, transpose);
      check(VecAXPY(y, damping_of(part), correction_));
    }
  }

  void apply_block(Mat x, Mat y) override
  {
    if (!smooths() || composition != PC_COMPOSITE_ADDITIVE || coarse_of(coarse).has_border()) {
      Implementation::apply_block(x, y);
      return;
    }
    Handle<Mat> correction;
    check(MatDuplicate(y, MAT_DO_NOT_COPY_VALUES, correction.out()));
    check(PCMatApply(smoother, x, y));
    check(PCMatApply(coarse, x, correction));
    check(MatAXPY(y, 1, correction, SAME_NONZERO_PATTERN));
  }

  void view(PetscViewer viewer) override
  {
    if (const std::string &cause = coarse_of(coarse).last_resort; !cause.empty())
      print_line(viewer, "  last resort: the whole matrix goes to AMG. ", cause);
    if (!smooths()) {
      smoother_of(smoother).view_stand_in(viewer);
      implementation_of(coarse).view(viewer);
      return;
    }
    print_line(viewer, "  ", compositions[composition], " composition of a smoother and a coarse correction");
    if (damping_ != 1)
      print_line(viewer, "  the smoother is damped by ", damping_, ", so that the composition is definite");
    for (PC part : parts()) implementation_of(part).view(viewer);
  }

  void reset() override
  {
    for (PC part : parts()) check(PCReset(part));
    residual_.reset();
    correction_.reset();
    damping_ = 1;
  }

  void set_composition(PCCompositeType type)
  {
    if (std::exchange(composition, type) == type) return;
    smoother_of(smoother).in_additive_combo = type == PC_COMPOSITE_ADDITIVE;
    smoother_of(smoother).invalidate();
  }

  /// The parts read their options under this PC's prefix.
  void share_options()
  {
    const char *prefix = nullptr;
    PetscOptions options = nullptr;
    check(PCGetOptionsPrefix(pc, &prefix));
    check(PetscObjectGetOptions(object(pc), &options));
    for (PC part : parts()) {
      check(PCSetOptionsPrefix(part, prefix));
      check(PetscObjectSetOptions(object(part), options));
    }
  }

  /// Offers or withdraws the functions of PCCOMPOSITE that make sense for two fixed parts.
  void compose(bool offer) const;

  std::array<PC, 2> parts() const { return {smoother, coarse}; }

  Handle<PC> smoother, coarse;
  PCCompositeType composition = PC_COMPOSITE_ADDITIVE;

private:
  static constexpr std::array compositions{"additive", "multiplicative", "symmetric_multiplicative"};

  /// Where the patches are the cells, the coarse space goes first, as it may turn out to leave them nothing to do.
  void set_up_parts()
  {
    DBPatch &patches = smoother_of(smoother);
    DBCoarse &correction = coarse_of(coarse);
    const auto setup = structure->begin_setup();
    const bool has_own_patches = !patches.announce_patches();
    patches.compress_operator();
    const bool reads_values = !patches.compute || !correction.user_operator;
    for (const Implementation *part : std::array<Implementation *, 2>{&patches, &correction})
      if (reads_values && part->is_behind(structure->snapshot(matrix()))) part->invalidate();
    if (std::exchange(correction.role.has_own_patches, has_own_patches) != has_own_patches) correction.invalidate();
    if (!has_own_patches) correction.prepare();
    if (smooths()) patches.require_setup();
    else {
      patches.drop_patches();
      patches.invalidate();
    }
    correction.require_setup();
  }

  /// The last resort needs no smoother, but patches that the user chose are always applied.
  bool smooths() const
  {
    const auto &correction = static_cast<const DBCoarse &>(implementation_of(coarse));
    return correction.role.has_own_patches || correction.last_resort.empty();
  }

  bool uses_amat() const
  {
    PetscBool use = PETSC_FALSE;
    check(PCGetUseAmat(pc, &use));
    return use;
  }
  /// The matrix that forms the residuals between the steps. It is read at every apply, also under a lagged setup.
  Mat residual_matrix() const { return uses_amat() ? system_matrix() : matrix(); }
  /// The stand-in, if there is one for that matrix.
  Mat fastest(Mat given) const
  {
    Mat stand_in = smoother_of(smoother).stand_in.equal_to(given);
    return stand_in ? stand_in : given;
  }
  /// Whether the composition could serve CG, and the user has left the damping open.
  bool chooses_damping() const
  {
    const Settings &settings = smoother_of(smoother).settings;
    return composition == PC_COMPOSITE_SYMMETRIC_MULTIPLICATIVE && !settings.damping_given && !settings.auto_damping &&
           settings.weights != PC_DBPATCH_WEIGHTS_LEFT && settings.sweep != PC_DBPATCH_SWEEP_MULTIPLICATIVE;
  }

  void choose_damping()
  {
    DBPatch &part = smoother_of(smoother);
    const std::size_t build = chooses_damping() ? part.builds : 0;
    // A smoother that was kept acts on the preconditioning matrix as it did.
    if (build > 0 && build == damped_build_ && residual_matrix() == matrix()) return;
    const auto smooth = [&](Vec x, Vec y) { part.apply(x, y, false); };
    const PetscReal largest =
        build > 0 ? estimate_largest_eigenvalue(fastest(residual_matrix()), smooth, lanczos_steps) : 0;
    damping_ = largest > safe_eigenvalue ? best_eigenvalue / largest : 1;
    damped_build_ = residual_matrix() == matrix() ? build : 0;
  }

  std::size_t damped_build_ = 0; ///< The build of the smoother whose damping may be kept, or 0.
  PetscReal damping_ = 1;        ///< Of the smoother's steps, beside its own.
  Handle<Vec> residual_, correction_;
};

DBCombo &combo_of(PC pc) { return static_cast<DBCombo &>(implementation_of(pc)); }

template <Handle<PC> DBCombo::*member>
PetscErrorCode get_part(PC pc, PC *part)
{
  return guarded([&] {
    combo_of(pc).share_options();
    *part = combo_of(pc).*member;
  });
}

PetscErrorCode set_type(PC pc, PCCompositeType type)
{
  return guarded([&] {
    if (type > PC_COMPOSITE_SYMMETRIC_MULTIPLICATIVE)
      fail(PETSC_ERR_SUP, "dbcombo has no such composition. Use additive, multiplicative or symmetric_multiplicative");
    combo_of(pc).set_composition(type);
  });
}

PetscErrorCode get_type(PC pc, PCCompositeType *type)
{
  return guarded([&] { output(type, combo_of(pc).composition); });
}

PetscErrorCode get_number(PC pc, PetscInt *count)
{
  return guarded([&] { output(count, combo_of(pc).parts().size()); });
}

PetscErrorCode get_pc(PC pc, PetscInt n, PC *part)
{
  return guarded([&] {
    if (n != 0 && n != 1)
      fail(PETSC_ERR_ARG_OUTOFRANGE, "dbcombo has no part ", n, ". Give 0 for the smoother, or 1 for the coarse part");
    output(part, combo_of(pc).parts()[n]);
  });
}

void DBCombo::compose(bool offer) const
{
  check(PetscObjectComposeFunction(object(pc), "PCCompositeSetType_C", (offer ? set_type : nullptr)));
  check(PetscObjectComposeFunction(object(pc), "PCCompositeGetType_C", (offer ? get_type : nullptr)));
  check(PetscObjectComposeFunction(object(pc), "PCCompositeGetNumberPC_C", (offer ? get_number : nullptr)));
  check(PetscObjectComposeFunction(object(pc), "PCCompositeGetPC_C", (offer ? get_pc : nullptr)));
  accept_coordinates(pc, offer);
}

} // namespace
} // namespace dbpatch

PetscErrorCode PCCreate_DBCombo(PC pc)
{
  using namespace dbpatch;
  return guarded([&] {
    install(std::make_unique<DBCombo>(pc));
    compose_part(pc, Part::smoother, get_part<&DBCombo::smoother>);
    compose_part(pc, Part::coarse, get_part<&DBCombo::coarse>);
    combo_of(pc).compose(true);
  });
}
