// The lists of recipes from which a setup chooses, and their lines in the view.
#include "base/recipes.hpp"
#include "support/boxes.hpp"

namespace dbpatch::test
{
namespace
{

/// The choice among recipes a, b, c and so on that turn out as given, and the order in which they were followed.
std::pair<std::string, std::string> choose_among(const std::vector<Ruling> &rulings)
{
  std::string followed;
  std::vector<Recipe> recipes;
  for (char name = 'a'; const Ruling ruling : rulings) {
    const auto follow = [&followed, name, ruling] {
      followed += name;
      return ruling;
    };
    recipes.push_back({{name++}, follow});
  }
  const Choice choice = first_of(recipes);
  EXPECT_EQ(choice.is_made, mentions(choice.recipes, {"["}));
  return {choice.recipes, followed};
}

std::string view_after_setup(Mat matrix, const std::string &options)
{
  const Handle<PC> pc = make_pc(matrix, options);
  check(PCSetUp(pc));
  return view_of(pc);
}

} // namespace

TEST(Recipes, TheFirstThatWorksIsTakenAndElseTheOneOfLeastRisk)
{
  using Outcome = std::pair<std::string, std::string>;
  EXPECT_EQ(choose_among({{false, 1}, {true}, {true}}), Outcome("a, [b], c", "ab"));
  EXPECT_EQ(choose_among({{false, 3}, {false, 2}, {}}), Outcome("a, [b], c", "abcb"));
  EXPECT_EQ(choose_among({{false, 3}, {false, 2}}), Outcome("a, [b]", "ab"));
  EXPECT_EQ(choose_among({{}, {}}), Outcome("a, b", "ab"));
}

TEST(Recipes, TheViewMarksTheOnesThatWereTaken)
{
  const Box cubic({.cells = {8, 8}, .components = {{3}}}), linear({.cells = {12, 12}, .components = {{1}}});
  EXPECT_TRUE(mentions(view_after_setup(cubic.matrix, "-pc_type dbcombo"),
                       {"recipes (cells): [inner rows], ", "DMPlex, [cells], ", "none, [vertices], hats",
                        "recipes (smoother): [a new database], ", "recipes (coarse solver): [multigrid], "}));
  EXPECT_TRUE(mentions(view_after_setup(linear.matrix, "-pc_type dbcombo"), {"the user's patches, [whole matrix]"}));
}

TEST(Recipes, APartOnItsOwnBuildsNothingOfTheOther)
{
  const Box box({.cells = {8, 8}, .components = {{3}}});
  const std::string smoother = view_after_setup(box.matrix, "-pc_type dbpatch"),
                    coarse = view_after_setup(box.matrix, "-pc_type dbcoarse");
  EXPECT_TRUE(mentions(smoother, {"recipes (cells)", "recipes (smoother)"}));
  EXPECT_FALSE(mentions(smoother, {"recipes (coarse"}));
  EXPECT_TRUE(mentions(coarse, {"recipes (cells)", "recipes (coarse space): the user's, DMPlex, [cells]\n"}));
  EXPECT_FALSE(mentions(coarse, {"recipes (smoother)"}));
}

} // namespace dbpatch::test
