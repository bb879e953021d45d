#include "base/saved_options.hpp"

#include <algorithm>
#include <cctype>

namespace dbpatch
{
namespace
{

std::string lower_case(std::string text)
{
  for (char &letter : text) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return text;
}

std::string full_name(PetscObject object, std::string_view name)
{
  const char *prefix = nullptr;
  check(PetscObjectGetOptionsPrefix(object, &prefix));
  return concat('-', prefix ? prefix : "", name);
}

void set_option(PetscOptions database, const std::string &name, const std::string &value)
{
  check(PetscOptionsSetValue(database, name.c_str(), value.empty() ? nullptr : value.c_str()));
}

} // namespace

SavedOptions save_options(PetscObject object, std::string_view stem)
{
  PetscOptions database = nullptr;
  char *all = nullptr;
  check(PetscObjectGetOptions(object, &database));
  check(PetscOptionsGetAll(database, &all));
  const Finally free_all([&] { return PetscFree(all); });

  const std::string start = lower_case(full_name(object, ""));
  SavedOptions saved;
  std::string *value = nullptr; // Of the last name, if that is the object's.
  std::istringstream words(all);
  for (std::string word; words >> word;) {
    PetscBool is_name = PETSC_FALSE;
    check(PetscOptionsValidKey(word.c_str(), &is_name));
    if (is_name) value = lower_case(word).starts_with(start) ? &saved[lower_case(word.substr(start.size()))] : nullptr;
    else if (value) *value += (value->empty() ? "" : " ") + word;
  }
  return starting_with(std::move(saved), stem);
}

SavedOptions starting_with(SavedOptions options, std::string_view stem)
{
  std::erase_if(options, [&](const auto &option) { return !option.first.starts_with(stem); });
  return options;
}

RestoredOptions::RestoredOptions(PetscObject object, const SavedOptions &saved)
{
  if (saved.empty()) return;
  check(PetscObjectGetOptions(object, &database_));
  const SavedOptions present = save_options(object);
  for (const auto &[name, value] : saved)
    if (!present.contains(name)) added_.emplace(full_name(object, name), value);
  for (const auto &[name, value] : added_) set_option(database_, name, value);
}

RestoredOptions::~RestoredOptions()
{
  for (const auto &[name, value] : added_) (void)PetscOptionsClearValue(database_, name.c_str());
}

PrivateOptions::PrivateOptions(PetscObject object, const SavedOptions &options) : object_(object)
{
  check(PetscObjectGetOptions(object, &own_));
  check(PetscOptionsCreate(&private_));
  for (const auto &[name, value] : options) set_option(private_, full_name(object, name), value);
  check(PetscObjectSetOptions(object, private_));
}

PrivateOptions::~PrivateOptions()
{
  (void)PetscObjectSetOptions(object_, own_);
  (void)PetscOptionsDestroy(&private_);
}

} // namespace dbpatch
