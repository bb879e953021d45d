// The PC type dbcombo. A PCCOMPOSITE applies the two parts; this class keeps them in step with the PC that users see.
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
    for (const auto &[part, type] : {std::pair(&composite, PCCOMPOSITE),
                                     {&there_and_back, PCCOMPOSITE},
                                     {&smoother, PCDBPATCH},
                                     {&coarse, PCDBCOARSE}}) {
      check(PCCreate(comm_of(pc), part->out()));
      check(PCSetType(*part, type));
    }
    for (PC part : parts()) {
      check(PCCompositeAddPC(composite, part));
      implementation_of(part).whole = pc;
    }
    check(PCCompositeSetType(there_and_back, PC_COMPOSITE_MULTIPLICATIVE));
    for (PC part : {smoother.get(), coarse.get(), smoother.get()}) check(PCCompositeAddPC(there_and_back, part));
    coarse_of(coarse).structure = smoother_of(smoother).structure;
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
                                       "PCCompositeSetType", compositions, composition());
    check(PCCompositeSetType(pc, static_cast<PCCompositeType>(index)));
    share_options();
    for (PC part : parts()) implementation_of(part).set_from_options(PetscOptionsObject);
  }

  void set_up() override
  {
    PetscBool use_amat = PETSC_FALSE;
    share_options();
    check(PCGetUseAmat(pc, &use_amat));

    coarse_of(coarse).reuse = smoother_of(smoother).settings.reuse;
    for (PC part : all()) {
      check(PCSetUseAmat(part, use_amat));
      check(PCSetDM(part, dm()));
      check(PCSetOperators(part, system_matrix(), matrix()));
      check(PCSetErrorIfFailure(part, errors_on_failure(pc) ? PETSC_TRUE : PETSC_FALSE));
      check(PCSetReusePreconditioner(part, PETSC_FALSE));
    }
    {
      require_square(matrix());
      const auto setup = coarse_of(coarse).structure->begin_setup(matrix(), dm());
      for (PC part : parts()) implementation_of(part).require_setup();
    }
    for (PC sum : {composite.get(), there_and_back.get()}) check(PCSetUp(sum));
    // Only this PC decides when to set up again. The composite hands its flag on at each apply.
    for (PC part : all()) check(PCSetReusePreconditioner(part, PETSC_TRUE));
    report_from_options(smoother_of(smoother));
  }

  void apply(Vec x, Vec y, bool transpose) override
  {
    PC sum = composition() == PC_COMPOSITE_SYMMETRIC_MULTIPLICATIVE ? there_and_back : composite;
    check(transpose ? PCApplyTranspose(sum, x, y) : PCApply(sum, x, y));
  }

  void apply_block(Mat x, Mat y) override
  {
    if (composition() != PC_COMPOSITE_ADDITIVE) {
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
    print_line(viewer, "  ", compositions[composition()], " composition of a smoother and a coarse correction");
    for (PC part : parts()) implementation_of(part).view(viewer);
  }

  void reset() override
  {
    for (PC part : all()) check(PCReset(part));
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

  Handle<PC> composite, smoother, coarse;
  /// The symmetric composition, spelt out, because PCCOMPOSITE transposes its own in the wrong order.
  Handle<PC> there_and_back;

private:
  static constexpr std::array compositions{"additive", "multiplicative", "symmetric_multiplicative"};

  std::array<PC, 2> parts() const { return {smoother, coarse}; }
  std::array<PC, 4> all() const { return {composite, there_and_back, smoother, coarse}; }
  PCCompositeType composition() const
  {
    PCCompositeType type = PC_COMPOSITE_ADDITIVE;
    check(PCCompositeGetType(composite, &type));
    return type;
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
    check(PCCompositeSetType(combo_of(pc).composite, type));
  });
}

PetscErrorCode get_type(PC pc, PCCompositeType *type) { return PCCompositeGetType(combo_of(pc).composite, type); }
PetscErrorCode get_number(PC pc, PetscInt *count) { return PCCompositeGetNumberPC(combo_of(pc).composite, count); }
PetscErrorCode get_pc(PC pc, PetscInt n, PC *part) { return PCCompositeGetPC(combo_of(pc).composite, n, part); }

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
