// Random sequences of changes to a matrix and to one KSP. After each, that KSP must give the right answer in about the
// iterations of a new one.
#include "matrix/matrix_rows.hpp"
#include "support/boxes.hpp"
#include "support/cell_grid.hpp"

#include <petscdmplex.h>
#include <petscdmshell.h>

namespace dbpatch::test
{
namespace
{

class Draws
{
public:
  explicit Draws(unsigned seed) : random_(seed) {}

  std::size_t below(std::size_t count) { return random_() % count; }
  template <class T>
  T pick(std::initializer_list<T> values)
  {
    return values.begin()[below(values.size())];
  }

private:
  std::mt19937 random_;
};

/// A problem that changes in one respect at a time.
class ChangingProblem
{
public:
  /// Returns what changed.
  std::string change_mesh(Draws &draws)
  {
    kind_ = draws.pick({Kind::scalar, Kind::scalar, Kind::solid, Kind::on_plex});
    const int dim = draws.pick({2, 2, 3}), degree = dim == 3 ? 2 : draws.pick({2, 3}),
              cells = dim == 3 ? 3 : draws.pick({6, 8, 9});
    if (kind_ == Kind::scalar) simplices_.emplace(dim, cells, degree, draws.pick({0, 1, 2}));
    else if (kind_ == Kind::on_plex) plex_.emplace(dim, cells, std::vector<Field>{{degree}}, true);
    else box_ = {.cells = {cells, 5}, .components = {{2}, {2}}, .solid = true, .block = draws.pick({1, 2})};
    return concat("kind ", static_cast<int>(kind_), " in ", dim, "D with ", cells, " cells of degree ", degree);
  }

  std::string change_values(Draws &draws)
  {
    switch (draws.below(9)) {
    case 0: return concat("a Dirichlet disc of radius ", radius_ = draws.pick({0.0, 0.0, 0.1, 0.3, 2.0}));
    case 1: return concat("a Dirichlet side: ", side_ = !side_);
    case 2: return concat("mass ", terms_.mass = draws.pick({0.0, 0.0, 1.0, 1e3, 1e8}));
    case 3: return concat("mass, a little: ", terms_.mass *= 1.5);
    case 4: return concat("robin ", terms_.robin = draws.pick({0.0, 0.0, 0.0, 3.0, 1e3, 1e12}));
    case 5: return concat("penalty ", terms_.penalty = draws.pick({0.0, 1e30}));
    case 6: return concat("contrast ", contrast_ = draws.pick({1.0, 1.1, 30.0, 1e5}));
    case 7: return concat("unit ", unit_ = draws.pick({1.0, 1.01, 1e-3, 1e4}));
    default: return concat("convection ", terms_.convection = draws.pick({0.0, 0.0, 5.0}));
    }
  }

  /// As AIJ, with its null space or its rigid motions.
  Handle<Mat> assemble() const
  {
    Handle<Mat> matrix = kind_ == Kind::scalar  ? assemble_scalar()
                         : kind_ == Kind::solid ? assemble_solid()
                                                : copy_of(plex_.value().matrix);
    if (kind_ == Kind::on_plex) {
      check(MatShift(matrix, std::min(terms_.mass, 10.0)));
      check(MatScale(matrix, unit_));
    }
    return drops_zeros ? with_null_spaces_of(matrix, without(matrix)) : matrix;
  }

  bool is_singular() const
  {
    return kind_ == Kind::scalar && !side_ && radius_ == 0 && terms_.mass == 0 && terms_.robin == 0;
  }
  /// That of the present problem, or of an earlier one.
  DM plex() const { return plex_ ? plex_->dm.get() : nullptr; }

  static Handle<Mat> with_null_spaces_of(Mat source, Handle<Mat> matrix)
  {
    MatNullSpace space = nullptr;
    check(MatGetNullSpace(source, &space));
    check(MatSetNullSpace(matrix, space));
    check(MatGetNearNullSpace(source, &space));
    check(MatSetNearNullSpace(matrix, space));
    return matrix;
  }

  bool drops_zeros = false, gives_motions = false;

private:
  enum class Kind { scalar, solid, on_plex };

  Handle<Mat> assemble_scalar() const
  {
    Terms terms = terms_;
    terms.rho = [&](const Point &x) { return unit_ * (x[0] + 0.2 * x[1] > 0.7 ? contrast_ : 1); };
    terms.fixed = [&](const Point &x) {
      return (side_ && x[0] < 1e-9) || std::hypot(x[0] - 0.5, x[1] - 0.5) < radius_;
    };
    for (double *term : {&terms.mass, &terms.robin, &terms.convection}) *term *= unit_;
    if (is_singular()) terms.convection = 0;
    Handle<Mat> matrix = simplices_.value().assemble(terms);
    Handle<MatNullSpace> constant;
    if (is_singular()) check(MatNullSpaceCreate(world, PETSC_TRUE, 0, nullptr, constant.out()));
    check(MatSetNullSpace(matrix, constant));
    return matrix;
  }

  Handle<Mat> assemble_solid() const
  {
    BoxSettings settings = box_;
    settings.mass = std::min(terms_.mass, 1e3);
    settings.lame = std::min(contrast_, 300.0);
    settings.fixed = side_ ? clamped : on_rollers;
    if (radius_ > 0) settings.fixed = [](const Point &x, int) { return x[1] >= 2; }; // Some rank has no free row.
    const Box box(settings);
    if (gives_motions) box.give_rigid_motions();
    check(MatScale(box.matrix, unit_));
    return box.matrix;
  }

  Kind kind_ = Kind::scalar;
  std::optional<Simplices> simplices_;
  std::optional<MeshProblem> plex_;
  BoxSettings box_;
  Terms terms_;
  double radius_ = 0, contrast_ = 1, unit_ = 1;
  bool side_ = true;
};

/// Overwrites the values of an AIJ matrix as a program does that has lent it the arrays, so that PETSc is not told.
void overwrite(Mat matrix, Mat source)
{
  const OwnedRows to(matrix), from(source);
  for (PetscInt row = 0; row < to.count; ++row)
    for (const auto part : {&OwnedRows::diagonal, &OwnedRows::off_diagonal})
      std::ranges::copy((from.*part).values(row), const_cast<PetscScalar *>((to.*part).values(row).data()));
}

bool have_same_pattern(Mat a, Mat b)
{
  const OwnedRows first(a), second(b);
  std::vector<PetscInt> ours, theirs;
  bool same = first.count == second.count;
  for (PetscInt row = 0; row < first.count && same; ++row) {
    first.global_columns(row, ours);
    second.global_columns(row, theirs);
    same = ours == theirs;
  }
  return !on_any_rank(world, !same);
}

bool have_same_layout(Mat a, Mat b)
{
  std::array<PetscInt, 4> sizes{};
  check(MatGetLocalSize(a, &sizes[0], nullptr));
  check(MatGetLocalSize(b, &sizes[1], nullptr));
  check(MatGetBlockSize(a, &sizes[2]));
  check(MatGetBlockSize(b, &sizes[3]));
  return !on_any_rank(world, sizes[0] != sizes[1] || sizes[2] != sizes[3]);
}

class ChangingSolver
{
public:
  explicit ChangingSolver(unsigned seed) : draws_(seed)
  {
    check(KSPCreate(world, kept_.out()));
    history = concat("seed ", seed, ": ", problem_.change_mesh(draws_));
    deliver(true);
  }

  void change()
  {
    bool is_new = false;
    history += ", ";
    switch (draws_.below(12)) {
    case 0: history += problem_.change_mesh(draws_); break;
    case 1: history += concat("dropped zeros: ", problem_.drops_zeros = !problem_.drops_zeros); break;
    case 2: history += concat("rigid motions: ", problem_.gives_motions = !problem_.gives_motions); break;
    case 3:
      history += "type " + (type_ = draws_.pick<std::string>(
                                {MATAIJ, MATAIJ, MATBAIJ, MATSELL, MATDBCELL, MATNEST, MATTRANSPOSEVIRTUAL}));
      is_new = true;
      break;
    case 4:
      history += "reset";
      check(KSPReset(kept_));
      break;
    case 5: history += change_dm(); break;
    case 6: history += change_option(); break;
    default: history += problem_.change_values(draws_);
    }
    deliver(is_new || draws_.below(6) == 0);
  }

  void expect_like_new()
  {
    SCOPED_TRACE(history);
    // A large mean shows a null space that has stayed behind.
    const Handle<Vec> u = random_vector(inner_, draws_.below(100));
    PetscScalar sum = 0;
    PetscInt size = 0;
    check(VecSum(u, &sum));
    check(VecGetSize(u, &size));
    check(VecShift(u, problem_.is_singular() ? -sum / static_cast<PetscReal>(size) : 10.0));
    Handle<KSP> fresh;
    check(KSPCreate(world, fresh.out()));
    const Outcome first = solve(fresh, u), later = solve(kept_, u);
    ++solves;
    // What a new solver cannot solve is not the subject here.
    if (!is_solved(first, 100)) return;
    ++compared;
    EXPECT_TRUE(is_solved(later, first.iterations + std::max<PetscInt>(2, first.iterations / 8)));
  }

  std::string history;
  int solves = 0, compared = 0;

private:
  std::string change_dm()
  {
    const std::size_t choice = draws_.below(4);
    if (choice == 0) check(DMShellCreate(world, dm_.out()));
    else if (choice == 1) check(DMClone(MeshProblem(2, 2, {{1}}, false).dm, dm_.out()));
    else if (problem_.plex()) dm_ = Handle<DM>(problem_.plex());
    return std::array{"a DMShell", "a DMPlex without a section", "the last DMPlex", "the last DMPlex"}.at(choice);
  }

  std::string change_option()
  {
    using Choices = std::pair<const char *, std::vector<const char *>>;
    static const std::vector<Choices> all{{"-pc_dbpatch_compress_operator", {"0", "1"}},
                                          {"-pc_dbpatch_construct_type", {"auto", "rows"}},
                                          {"-pc_dbpatch_database_type", {"auto", "none", "greedy"}},
                                          {"-pc_dbpatch_sweep", {"additive", "symmetric"}},
                                          {"-pc_dbpatch_reuse", {"1", "1", "0"}},
                                          {"-pc_composite_type", {"additive", "symmetric_multiplicative"}},
                                          {"-pc_dbcoarse_max_direct_size", {"200000", "0"}},
                                          {"-dbcoarse_pc_type", {"gamg", "redundant"}}};
    const auto &[name, values] = all[draws_.below(all.size())];
    return concat(name, " ", options_[name] = values[draws_.below(values.size())]);
  }

  /// Gives the present problem to the matrices that are there, if they can take it, or else to new ones.
  void deliver(bool is_new)
  {
    const Handle<Mat> now = problem_.assemble();
    const bool fits = inner_ && have_same_layout(inner_, now);
    if (inner_ && !fits) check(KSPReset(kept_));
    if (is_new || !fits || !update(now)) create(now);
    pattern_ = now;
    ChangingProblem::with_null_spaces_of(now, outer_);
  }

  void create(Mat now)
  {
    history += " in a new matrix";
    const bool wraps = type_ == MATNEST || type_ == MATTRANSPOSEVIRTUAL;
    outer_ = inner_ = wraps || type_ == MATAIJ ? copy_of(now)
                      : type_ == MATBAIJ       ? as_baij(now)
                                               : converted(now, type_.c_str());
    if (type_ == MATTRANSPOSEVIRTUAL) check(MatCreateTranspose(inner_, outer_.out()));
    if (type_ == MATNEST) check(MatCreateNest(world, 1, nullptr, 1, nullptr, inner_.address(), outer_.out()));
  }

  bool update(Mat now)
  {
    const bool is_same = have_same_pattern(pattern_, now), quietly = draws_.below(2) == 0;
    if (type_ == MATDBCELL) check(MatCopy(converted(now, MATDBCELL), inner_, DIFFERENT_NONZERO_PATTERN));
    else if (type_ == MATBAIJ || type_ == MATSELL) return false;
    else if (is_same && quietly) overwrite(inner_, now);
    else if (is_same) check(MatCopy(now, inner_, SAME_NONZERO_PATTERN));
    else if (quietly) check(MatHeaderReplace(inner_, Handle<Mat>(copy_of(now)).address()));
    else {
      constexpr PetscInt longest = 130;
      check(MatSeqAIJSetPreallocation(inner_, longest, nullptr));
      check(MatMPIAIJSetPreallocation(inner_, longest, nullptr, longest, nullptr));
      insert_rows(now, inner_);
    }
    history += is_same ? (quietly ? " written quietly" : " copied") : quietly ? " by replacement" : " by a new fill";
    return true;
  }

  Outcome solve(KSP ksp, Vec solution) const
  {
    std::string text = "-pc_type dbcombo -pc_dbpatch_warn 0 -ksp_rtol 1e-8 -ksp_max_it 150";
    for (const auto &[name, value] : options_) text += concat(" ", name, " ", value);
    PC pc = nullptr;
    check(KSPGetPC(ksp, &pc));
    check(KSPSetOperators(ksp, outer_, outer_));
    if (dm_) check(PCSetDM(pc, dm_));
    const ScopedOptions scope(text);
    check(KSPSetFromOptions(ksp));
    return solve_for(ksp, solution);
  }

  Draws draws_;
  ChangingProblem problem_;
  std::string type_ = MATAIJ;
  std::map<std::string, std::string> options_;
  Handle<Mat> pattern_, inner_, outer_; ///< The last problem; the matrix that holds it; and the one that the KSP has.
  Handle<DM> dm_;
  Handle<KSP> kept_;
};

} // namespace

TEST(SolverProperty, AfterAnySequenceOfChangesItIsAsGoodAsANewOne)
{
  int solves = 0, compared = 0;
  for_seeds(4, [&](unsigned seed) {
    ChangingSolver solver(seed);
    for (int step = 0; step < 16; ++step) {
      if (step > 0) solver.change();
      solver.expect_like_new();
    }
    solves += solver.solves;
    compared += solver.compared;
  });
  EXPECT_GT(10 * compared, 8 * solves);
}

} // namespace dbpatch::test
