#include "base/log.hpp"

#include <array>

namespace dbpatch
{
namespace
{

constexpr std::array event_names{"DBPatchTestDM",  "DBPatchFind",     "DBPatchSplit",    "DBPatchChoose",
                                 "DBPatchRead",    "DBPatchCompress", "DBPatchExchange", "DBPatchPlan",
                                 "DBPatchTrial",   "DBPatchApply",    "DBCoarseInterp",  "DBCoarsePtAP",
                                 "DBCoarseSolver", "DBCoarseApply"};
std::array<PetscLogEvent, event_names.size()> events;

} // namespace

void register_events()
{
  check(PCInitializePackage());
  for (std::size_t i = 0; i < events.size(); ++i) check(PetscLogEventRegister(event_names[i], PC_CLASSID, &events[i]));
}

Logged::Logged(Event event) : event_(events[static_cast<std::size_t>(event)])
{
  check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
}

Logged::~Logged() { (void)PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr); }

} // namespace dbpatch
