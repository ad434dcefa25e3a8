#include <iostream>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/main/commands.h"
#include "slotstore/server/snapshot/repair.h"

namespace slotstore::internal {
namespace {

void PrintWorlds(const Findings& findings) {
  for (const Findings::World& world : findings.worlds) {
    std::cout << "world " << Quote(world.name) << ": revision " << world.revision << ", "
              << world.objects << " objects, digest " << world.digest << "\n";
  }
  for (const Findings::Damaged& world : findings.damaged)
    std::cout << "damaged: " << ErrorText(world.problem) << "\n";
}

}  // namespace

absl::Status VerifyDirectory(const Flags& flags) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto directory,
                             OpenDirectory(flags.data_dir, DirectoryAccess::kInspect));
  const Findings findings = Verify(*directory);
  const DirectoryScan& scan = findings.scan;
  SLOTSTORE_RETURN_IF_ERROR(scan.problem);
  PrintWorlds(findings);
  if (scan.torn_bytes > 0) {
    std::cout << "torn tail: the next start will cut " << scan.torn_bytes << " bytes from "
              << directory->PathOf(scan.segments.back().name.With(FileName::kLog)) << " at offset "
              << scan.segments.back().bytes << "\n";
  }
  SLOTSTORE_RETURN_IF_ERROR(findings.FirstProblem());
  if (scan.position == 0)
    std::cerr << "warning: it holds no records; if it is a backup, that was not finished\n";
  std::cout << "ok: intact up to record " << scan.position << "\n";
  return absl::OkStatus();
}

absl::Status RepairDirectory(const Flags& flags) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto damaged,
                             OpenDirectory(flags.data_dir, DirectoryAccess::kInspect));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto target,
                             OpenDirectory(flags.target_dir, DirectoryAccess::kOwn));
  SLOTSTORE_ASSIGN_OR_RETURN(const Findings findings, Repair(*damaged, *target));
  const DirectoryScan& scan = findings.scan;
  if (!scan.problem.ok()) std::cout << ErrorText(scan.problem) << "\n";
  if (findings.FirstProblem().ok()) std::cout << "no damage found\n";
  PrintWorlds(findings);
  if (scan.snapshot && !scan.snapshot_read) {
    std::cout << "warning: the damage is in the snapshot, so worlds and objects may be missing, "
                 "however old they are\n";
  } else {
    std::cout << "kept everything up to record " << scan.position
              << (findings.damaged.empty() ? "" : ", except the damaged worlds") << "\n";
  }
  std::cout << "wrote " << target->PathOf("") << "; its worlds have new history ids\n";
  return absl::OkStatus();
}

absl::Status RestoreBackup(const Flags& flags) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto backup,
                             OpenDirectory(flags.data_dir, DirectoryAccess::kInspect));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto target,
                             OpenDirectory(flags.target_dir, DirectoryAccess::kOwn));
  SLOTSTORE_ASSIGN_OR_RETURN(const Findings findings, Restore(*backup, *target));
  PrintWorlds(findings);
  std::cout << "wrote " << target->PathOf("") << "; its worlds have new history ids\n";
  return absl::OkStatus();
}

}  // namespace slotstore::internal
