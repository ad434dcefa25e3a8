#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/pool/pool_ids.h"
#include "slotstore/core/world/object_pool.h"
#include "slotstore/core/world/undo.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// The state machine: pools, names and a revision. Every write, whether on a primary, a replica, a
// mirror or in recovery, passes through ApplyEffect. It has one owner at a time.
class World {
 public:
  explicit World(uint64_t revision = 0, RecordLayout layout = RecordLayout::kCompact)
      : revision_(revision), layout_(layout) {}

  uint64_t revision() const { return revision_; }
  // No pool that had objects was dropped after this revision.
  uint64_t last_drop_revision() const { return last_drop_revision_; }
  size_t memory_bytes() const;

  // By id.
  const std::vector<std::shared_ptr<ObjectPool>>& pools() const { return pools_; }
  const PoolIds& pool_ids() const { return pool_ids_; }
  // Null if there is none.
  const ObjectPool* PoolWithId(uint8_t id) const { return pool_by_id_[id]; }
  absl::StatusOr<const ObjectPool*> FindPool(std::string_view name) const;

  // The object's cell in PoolWithId(handle.pool()), or null.
  const std::byte* Find(AnyHandle handle) const {
    const ObjectPool* pool = pool_by_id_[handle.pool()];
    return pool != nullptr ? pool->slots().Find(handle) : nullptr;
  }
  absl::Status ExplainMissing(AnyHandle handle) const;
  // Null if no object has this name.
  AnyHandle HandleNamed(std::string_view name) const;
  // The same, with the reason as an error.
  absl::StatusOr<AnyHandle> Resolve(std::string_view name) const;

  // Starts loading the objects a little ahead of `position`, for a loop over `handles`.
  void PrefetchAhead(const google::protobuf::RepeatedField<uint64_t>& handles, int position) const;

  // Applies a later revision, or a snapshot's part at the current one. With `undo`, a failure
  // changes nothing and a success can be reverted; without, a failure leaves the world unusable.
  absl::Status Apply(const v1::Change& change, Undo* undo);
  // Takes back the latest revision that has not been reverted, or the part of it that was applied.
  void Revert(Undo undo);

  // What the effects of one revision share.
  struct Transaction {
    uint64_t revision = 0;
    Undo* undo = nullptr;
    // Creates fail with LIMIT_EXCEEDED once they have taken more than this.
    int64_t growth_left_bytes = INT64_MAX;
  };
  // One step of Apply, for a caller that works out each effect from the state that the last left.
  absl::Status ApplyEffect(const v1::Effect& effect, Transaction& transaction);

  // Shrinks the index of names if it is mostly empty.
  void CompactNames();

 private:
  absl::Status Create(const v1::ObjectsCreated& created, Transaction& transaction);
  absl::Status CreateOne(ObjectPool& pool, AnyHandle handle, std::string_view value,
                         uint64_t revision, std::string_view name, Undo* undo);
  absl::Status Update(const v1::ObjectsUpdated& updated, Transaction& transaction);
  absl::Status Destroy(const v1::ObjectsDestroyed& destroyed, Transaction& transaction);
  absl::Status CreatePool(const v1::PoolCreated& created, Transaction& transaction);
  absl::Status MarkDead(const v1::DeadSlots& dead, const Transaction& transaction);
  absl::Status MarkUsed(const v1::UsedPoolId& used, const Transaction& transaction);
  absl::StatusOr<ObjectPool*> ExistingPool(uint32_t id);
  void Vacate(ObjectPool& pool, uint32_t index, uint32_t generation);
  // Puts `pool`, or with null nothing, in the place of whatever has this id.
  void ReplacePool(uint8_t id, std::shared_ptr<ObjectPool> pool, uint32_t first_generation,
                   Undo* undo);

  uint64_t revision_;
  uint64_t last_drop_revision_ = 0;
  RecordLayout layout_;
  std::vector<std::shared_ptr<ObjectPool>> pools_;
  std::array<ObjectPool*, limits::kPools> pool_by_id_{};
  PoolIds pool_ids_;
  absl::flat_hash_map<std::string, AnyHandle> handle_by_name_;
};

}  // namespace slotstore::internal
