// The PC type dbcombo. Its two parts are PCs that hold their own settings. It makes one level from both, which they
// then share.
#include "pc/dbcoarse.hpp"
#include "pc/dbpatch.hpp"
#include "pc/options.hpp"
#include "pc/reports.hpp"

namespace dbpatch
{
namespace
{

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
    }
  }
  DBCombo(const DBCombo &) = delete;
  DBCombo &operator=(const DBCombo &) = delete;
  ~DBCombo() override
  {
    // The user may hold a reference to a part.
    for (PC part : parts()) {
      implementation_of(part).follow_whole(false);
      implementation_of(part).whole = part;
    }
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

  void add_settings(Config &config) const override
  {
    for (PC part : parts()) implementation_of(part).add_settings(config);
    config.in_combo = true;
    config.composition = composition;
    config.uses_system = uses_amat();
  }

  void add_inputs(Inputs &inputs) const override
  {
    for (PC part : parts()) implementation_of(part).add_inputs(inputs);
    if (uses_amat() && chooses_step_damping(smoother_of(smoother).settings, composition))
      inputs.system = Stamp(object(system_matrix()));
  }

  void set_up() override
  {
    share_options();
    for (PC part : parts()) {
      implementation_of(part).follow_whole(false);
      check(PCSetDM(part, dm()));
      check(PCSetOperators(part, system_matrix(), matrix()));
      check(PCSetErrorIfFailure(part, errors_on_failure(pc) ? PETSC_TRUE : PETSC_FALSE));
    }
    make_level(true, &coarse_of(coarse).solver());
    implementation_of(smoother).follow_whole(own_level.smooths());
    implementation_of(coarse).follow_whole(true);
    warn_of_setup(coarse_of(coarse));
    if (own_level.smooths()) report_from_options(smoother_of(smoother));
  }

  /// The matrix that forms the residuals is read at every apply, also under a lagged setup.
  void apply(Vec x, Vec y, bool transpose) override
  {
    own_level.apply(x, y, transpose, uses_amat() ? system_matrix() : matrix(), pc);
  }

  void apply_block(Mat x, Mat y) override
  {
    if (!own_level.is_sum()) return Implementation::apply_block(x, y);
    Handle<Mat> correction;
    check(MatDuplicate(y, MAT_DO_NOT_COPY_VALUES, correction.out()));
    check(PCMatApply(smoother, x, y));
    check(PCMatApply(coarse, x, correction));
    check(MatAXPY(y, 1, correction, SAME_NONZERO_PATTERN));
  }

  void view(PetscViewer viewer) override
  {
    if (const std::string &cause = own_level.transfer.last_resort; !cause.empty()) {
      print_line(viewer, "  last resort: the whole matrix goes to AMG. ", cause);
      if (!own_level.geometry.value().own_patches) {
        view_stand_in(own_level, viewer);
        return implementation_of(coarse).view(viewer);
      }
    }
    print_line(viewer, "  ", compositions[composition], " composition of a smoother and a coarse correction");
    if (own_level.step_damping != 1)
      print_line(viewer, "  the smoother is damped by ", own_level.step_damping,
                 ", so that the composition is definite");
    for (PC part : parts()) implementation_of(part).view(viewer);
  }

  void reset() override
  {
    for (PC part : parts()) check(PCReset(part));
  }

  void set_composition(PCCompositeType type)
  {
    if (std::exchange(composition, type) != type) implementation_of(smoother).invalidate();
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

  bool uses_amat() const
  {
    PetscBool use = PETSC_FALSE;
    check(PCGetUseAmat(pc, &use));
    return use;
  }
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

PetscErrorCode nest_combo(PC pc, const CoarseMesh *mesh)
{
  return guarded([&] {
    if (!mesh) {
      combo_of(pc).warnings.enabled = PETSC_FALSE; // The user never chose its matrix.
      return;
    }
    DBPatch &smoother = smoother_of(pc);
    smoother.user_patches = std::make_shared<const Ragged<PetscInt>>(mesh->cells);
    smoother.settings.user_type = PC_DBPATCH_CONSTRUCT_CELL;
    smoother.invalidate();
    if (mesh->coordinates.dim > 0)
      coarse_of(pc).settings.coordinates = std::make_shared<Coordinates>(mesh->coordinates);
  });
}

void DBCombo::compose(bool offer) const
{
  check(PetscObjectComposeFunction(object(pc), nest_name, (offer ? nest_combo : nullptr)));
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
