#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/internal/transfer.pb.h"

namespace slotstore::internal {

// What a world remembers of the objects that it has sent to other worlds, and received from them.
// It is no part of a savegame, and a load leaves it as it is. A copy shares the records.
class TransferRecords {
 public:
  using Outgoing = std::shared_ptr<const OutgoingTransfer>;

  // Those that are neither completed nor undone, oldest first.
  const std::vector<Outgoing>& outgoing() const { return outgoing_; }
  // Null if there is none.
  Outgoing FindOutgoing(uint64_t id) const;
  const IncomingTransfer* FindIncoming(uint64_t id) const;
  // Objects that the world had before this revision may be in another world now. 0 if none are.
  uint64_t last_departure_revision() const;
  // A transfer that began before this revision may have been received, and forgotten since.
  uint64_t forgotten_revision() const { return forgotten_revision_; }
  size_t memory_bytes() const { return memory_bytes_; }

  absl::Status Apply(TransferStep step);
  // The steps that make an empty one equal to this.
  std::vector<TransferStep> Steps() const;

 private:
  absl::Status EndOutgoing(uint64_t id, bool completed);
  absl::Status Acknowledge(uint64_t id);

  std::vector<Outgoing> outgoing_;
  std::vector<std::shared_ptr<const IncomingTransfer>> incoming_;  // oldest first
  uint64_t last_completed_revision_ = 0;
  uint64_t forgotten_revision_ = 0;
  size_t memory_bytes_ = 0;
};

}  // namespace slotstore::internal
