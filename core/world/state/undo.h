#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/pools/object_pool.h"
#include "slotstore/core/world/state/rule_book.h"
#include "slotstore/core/world/state/transfer_records.h"

namespace slotstore::internal {

// What one revision overwrote: enough for World::Revert to take it back. It shares documents
// with the world, so only the world's owner may destroy it.
struct Undo {
  struct Step {
    enum class Kind : uint8_t {
      kCreated,
      kFilled,  // created under a reserved handle
      kUpdated,
      kDestroyed,
      kEntered,
      kLeft,
      kAttributesSet,
      kRenamed,
      kReserved,
      kReleased,
      kPoolReplaced,
      kPoolUpgraded,
      kIndexesSet,
      kPoolMigrated,
      kPoolLeft,
      kSessionOpened,
      kSessionClosed,
      kTransfersChanged,
      kRulesSet,
    };

    // For the steps on pools, only its pool id counts.
    AnyHandle handle;
    // What stood before: the revision of an object that existed, the first generation of a pool's
    // id, and otherwise the slot's generation. For the steps on sessions, the session's id.
    uint64_t before = 0;
    // The lengths of the old value and name, which follow those of earlier steps in `saved.bytes`.
    uint32_t value_bytes = 0;
    uint16_t name_bytes = 0;
    Kind kind = Kind::kCreated;
    bool document = false;  // the old value is the step's entry in `saved.documents` instead
  };

  uint64_t revision_before = 0;
  // Present if the revision dropped a pool.
  std::optional<uint64_t> pool_ids_stable_since_before;
  std::vector<Step> steps;
  SavedValues saved;
  // By step, the attributes that its slot had, unless all were 0.
  std::vector<std::pair<size_t, Attributes>> attributes;
  // One for each kSessionClosed step.
  std::vector<v1::Session> sessions;
  // One for each kPoolReplaced, kPoolMigrated and kPoolLeft step: the pool that went, or null for
  // a new one.
  std::vector<std::shared_ptr<ObjectPool>> pools;
  // One for each kPoolUpgraded and kIndexesSet step.
  std::vector<PoolType> types;
  // One for each kTransfersChanged step.
  std::vector<TransferRecords> transfers;
  // What the world had before the first kRulesSet step; null if there is none.
  std::shared_ptr<const RuleBook> rules;
};

}  // namespace slotstore::internal
