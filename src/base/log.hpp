// The phases that -log_view reports.
#pragma once

#include "base/error.hpp"

namespace dbpatch
{

enum class Event {
  test_dm,
  find,
  split,
  choose,
  read,
  compress,
  exchange,
  plan,
  trial,
  apply,
  interpolation,
  galerkin,
  coarse_solver,
  coarse_apply
};

/// Registers the events. Call it once after each PetscInitialize().
void register_events();

/// Logs its scope as an event.
class Logged
{
public:
  explicit Logged(Event event);
  Logged(const Logged &) = delete;
  Logged &operator=(const Logged &) = delete;
  ~Logged();

private:
  PetscLogEvent event_;
};

} // namespace dbpatch
