#pragma once

#include <cstddef>
#include <functional>
#include <memory_resource>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/undo.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

struct Committed {
  // False if the batch did nothing.
  bool made_revision() const { return !change.effects().empty() || !events.empty(); }

  v1::Change change;
  // Apart from the change, since that is stored.
  google::protobuf::RepeatedPtrField<v1::Event> events;
  // How many of the change's last effects follow from the policies of references.
  uint32_t policy_effects = 0;
  Undo undo;
  v1::CommitResponse response;  // all but the header
};

// How much memory a batch may add, and the name of that limit for the error message.
struct GrowthLimit {
  size_t bytes = limits::kBatchGrowthBytes;
  std::string_view name = "the limit for one batch";
};

// What a batch is handed, since the world has no clock and no allocator of its own.
struct CommitContext {
  GrowthLimit limit;
  Access access;
  uint64_t unix_ms = 0;  // what times to live count from
  // Before its operations, the batch destroys up to this many objects whose time has come.
  size_t expiries = 0;
  // For objects that come from a savegame, whose references may have been dead there.
  bool allows_dead_references = false;
  // The batch is run and answered, and then taken back.
  bool dry_run = false;
  // Gives the step that the batch is of a transfer, from the answer so far.
  std::function<TransferStep(const v1::CommitResponse&)> transfer_step;
  // Nothing is left in it afterwards.
  std::pmr::memory_resource* scratch = std::pmr::new_delete_resource();
};

// Checks a batch's guards and runs its operations as the world's next revision, or fails and
// leaves the world as it was. The values are moved out of `request`.
absl::StatusOr<Committed> Commit(World& world, v1::CommitRequest& request,
                                 const CommitContext& context);

// Whether the change has an effect that not every watcher may be sent.
bool NeedsFiltering(const v1::Change& change);

// How many handles a batch creates, claims or reserves.
size_t CountCreates(const v1::CommitRequest& request);

}  // namespace slotstore::internal
