#include "slotstore/server/replication/resync.h"

#include <spdlog/spdlog.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

absl::Status Resync::Take(const Record& record) {
  SLOTSTORE_RETURN_IF_ERROR(state_->Apply(record, State::Source::kStored));
  if (engine_.log_writer().data() != nullptr) {
    if (!file_) {
      SLOTSTORE_ASSIGN_OR_RETURN(file_, engine_.log_writer().data()->BeginFile());
    }
    SLOTSTORE_RETURN_IF_ERROR(file_->Add(record));
  }
  if (!record.has_snapshot_end()) return absl::OkStatus();

  if (engine_.state()->HoldsData()) engine_.metrics().replica_full_resyncs.Increment();
  const uint64_t position = record.snapshot_end().position();
  SLOTSTORE_RETURN_IF_ERROR(engine_.transitions().InstallSnapshot(state_, position, file_.get()));
  spdlog::info("took the primary's snapshot at record {}", position);
  return absl::OkStatus();
}

}  // namespace slotstore::internal
