// A fallback chain, as a list of recipes that are tried in turn. The view prints each list.
#pragma once

#include "base/error.hpp"

#include <functional>
#include <limits>
#include <span>
#include <string>

namespace dbpatch
{

/// How a recipe turned out. It is the same on every rank.
struct Ruling {
  bool is_taken = false;
  /// Finite if the result would do in the absence of a better one. The less, the better.
  double risk = std::numeric_limits<double>::infinity();
};

struct Recipe {
  std::string name;
  std::function<Ruling()> follow; ///< Collective. It leaves its result where the maker of the list expects it.
};

struct Choice {
  bool is_made = false;
  std::string recipes; ///< Their names in order, with the chosen one in brackets.
};

/// Follows the recipes until one is taken. If none is, the one of least risk is followed again, and chosen.
inline Choice first_of(std::span<const Recipe> recipes)
{
  const Recipe *chosen = nullptr;
  Ruling best;
  for (const Recipe &recipe : recipes) {
    if (const Ruling ruling = recipe.follow(); ruling.is_taken || ruling.risk < best.risk) {
      best = ruling;
      chosen = &recipe;
    }
    if (best.is_taken) break;
  }
  if (chosen && !best.is_taken && chosen != &recipes.back()) chosen->follow();

  Choice choice{chosen != nullptr, ""};
  for (const Recipe &recipe : recipes)
    choice.recipes +=
        (choice.recipes.empty() ? "" : ", ") + (&recipe == chosen ? "[" + recipe.name + "]" : recipe.name);
  return choice;
}

} // namespace dbpatch
