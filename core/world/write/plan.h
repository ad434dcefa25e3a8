#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// What a batch's operations depend on beside the world.
struct Writer {
  uint64_t session = 0;
  uint64_t revision = 0;  // that the batch will be
  uint64_t unix_ms = 0;
  std::string_view holder;
  std::string_view player;  // whose new objects are; empty unless a player writes
};

// Turns what was asked into what will happen: names become handles, new objects get theirs, and
// JSON and field masks become whole encoded values. The values are moved out of `operation`.
// Adds, patches, migrations, checks, queries, events, and the ends and resumptions of sessions have
// planners of their own.
absl::Status Plan(const World& world, const Writer& writer, v1::Operation& operation,
                  v1::Effect& effect);

// Patches of documents stay patches. Those of records become an update, which has to see what the
// patches before it did, so this hands `apply` one effect at a time.
absl::Status PlanPatches(const World& world, v1::PatchDocuments& patch,
                         absl::FunctionRef<absl::Status(v1::Effect)> apply);

// The pool is moved out of `wanted`.
absl::Status PlanCreatePool(const World& world, v1::Pool& wanted, v1::PoolCreated& effect);

// The newest open session that `holder` opened under this name; 0 if there is none.
uint64_t SessionToResume(const World& world, std::string_view holder, std::string_view name);

// The handles of all the targets, in order. They are moved out of `targets`.
absl::Status TakeHandles(const World& world, v1::Targets& targets, HandleColumn& handles);

// Adds the handles that the `count` lowest free slots would issue.
absl::Status ChooseHandles(const SlotTable& slots, size_t count, HandleColumn& handles);

}  // namespace slotstore::internal
