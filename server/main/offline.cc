#include <iostream>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/engine/repair.h"
#include "slotstore/server/main/commands.h"

namespace slotstore::internal {
namespace {

void PrintWorlds(const Findings& findings) {
  for (const Findings::World& world : findings.worlds) {
    std::cout << "world " << Quote(world.name) << ": revision " << world.revision << ", "
              << world.objects << " objects, digest " << world.digest << "\n";
  }
}

}  // namespace

absl::Status VerifyDirectory(const Flags& flags) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto directory,
                             OpenDirectory(flags.data_dir, DirectoryAccess::kInspect));
  const Findings findings = Verify(*directory);
  const Survey& survey = findings.survey;
  SLOTSTORE_RETURN_IF_ERROR(survey.problem);
  PrintWorlds(findings);
  if (survey.torn_bytes > 0) {
    std::cout << "torn tail: the next start will cut " << survey.torn_bytes << " bytes from "
              << directory->PathOf(survey.segments.back().name.With(FileName::kLog))
              << " at offset " << survey.segments.back().bytes << "\n";
  }
  std::cout << "ok: intact up to record " << survey.position << "\n";
  return absl::OkStatus();
}

absl::Status RepairDirectory(const Flags& flags) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto damaged,
                             OpenDirectory(flags.data_dir, DirectoryAccess::kInspect));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto target,
                             OpenDirectory(flags.repair_into, DirectoryAccess::kOwn));
  SLOTSTORE_ASSIGN_OR_RETURN(const Findings findings, Repair(*damaged, *target));
  const Survey& survey = findings.survey;
  std::cout << (survey.problem.ok() ? "no damage found" : ErrorText(survey.problem)) << "\n";
  PrintWorlds(findings);
  if (survey.snapshot && !survey.snapshot_read) {
    std::cout << "warning: the damage is in the snapshot, so worlds and objects may be missing, "
                 "however old they are\n";
  } else {
    std::cout << "kept everything up to record " << survey.position << "\n";
  }
  std::cout << "wrote " << target->PathOf("") << "; its worlds have new history ids\n";
  return absl::OkStatus();
}

}  // namespace slotstore::internal
