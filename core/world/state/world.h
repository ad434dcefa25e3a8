#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <memory_resource>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/btree_map.h>
#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/pool/pool_ids.h"
#include "slotstore/core/world/pools/object_pool.h"
#include "slotstore/core/world/state/undo.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// The state machine: pools, names and a revision. Every write, whether on a primary, a replica, a
// mirror or in recovery, passes through ApplyEffect. It has one owner at a time.
class World {
 public:
  explicit World(uint64_t revision = 0, CopyKind copy_kind = CopyKind::kServer)
      : revision_(revision), pool_ids_stable_since_(revision), copy_kind_(copy_kind) {}

  uint64_t revision() const { return revision_; }
  // No pool was dropped, and no savegame loaded, after this revision. So from here on each pool id
  // has meant the pool that has it now, or none.
  uint64_t pool_ids_stable_since() const { return pool_ids_stable_since_; }
  // A world that is rebuilt from a snapshot vouches only for the snapshot's revision, unless it is
  // told what the original knew.
  void RestorePoolIdsStableSince(uint64_t revision) { pool_ids_stable_since_ = revision; }
  size_t memory_bytes() const;

  // By id.
  const std::vector<std::shared_ptr<ObjectPool>>& pools() const { return pools_; }
  const PoolIds& pool_ids() const { return pool_ids_; }
  // Null if there is none.
  const ObjectPool* PoolWithId(uint8_t id) const { return pool_by_id_[id]; }
  absl::StatusOr<const ObjectPool*> FindPool(std::string_view name) const;
  // One of its pools, for a caller that keeps it across other tasks, or observes it.
  const std::shared_ptr<ObjectPool>& Share(const ObjectPool& pool) const;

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

  // All 0 unless the object is alive.
  Attributes AttributesOf(AnyHandle handle) const {
    return Find(handle) != nullptr ? pool_by_id_[handle.pool()]->attributes().At(handle.index())
                                   : Attributes();
  }
  // By id. A mirror keeps none.
  const absl::btree_map<uint64_t, v1::Session>& sessions() const { return sessions_; }
  // SESSION_ENDED unless the session is open. 0 passes.
  absl::Status CheckSession(uint64_t id) const;
  const TransferRecords& transfers() const { return transfers_; }
  // Never null. Each change of the rules makes a new one.
  const std::shared_ptr<const RuleBook>& rules() const { return rules_; }
  // For a copy that is only read: has players judged by other rules than its own.
  void ReplaceRules(std::shared_ptr<const RuleBook> rules) { rules_ = std::move(rules); }
  // When the first object's time to live runs out; UINT64_MAX if none has one.
  uint64_t next_expiry_unix_ms() const;
  // For a loop over `handles`, at each position: has the objects loaded by the time it gets to
  // them.
  void PrefetchAhead(const google::protobuf::RepeatedField<uint64_t>& handles, int position) const {
    if (position % kPrefetchGroup == 0 && handles.size() > 1) PrefetchGroups(handles, position);
  }

  // Applies a later revision, or a snapshot's part at the current one. With `undo`, a failure
  // changes nothing and a success can be reverted; without, a failure leaves the world unusable.
  absl::Status Apply(const v1::Change& change, Undo* undo, size_t max_growth_bytes = INT64_MAX);
  // Takes back the latest revision that has not been reverted, or the part of it that was applied.
  void Revert(Undo undo);

  // Makes this world, just loaded from a savegame, fit to take the place of `current` as
  // `revision`: it will never issue a handle that `current` has, whether or not that is alive.
  // It takes over the transfers and the sessions, and if equal handles are the same objects, what
  // the sessions own. It also takes over the rules of the pools that it has and of the topics,
  // unless it is to keep the savegame's.
  absl::Status Succeed(const World& current, uint64_t revision, bool same_history,
                       bool keeps_saved_rules = false);
  // For a world just loaded from a savegame: gives each object as long to live from `now_unix_ms`
  // as it had at `saved_unix_ms`.
  void RestartTimesToLive(uint64_t saved_unix_ms, uint64_t now_unix_ms);
  bool HasObjects() const;
  bool HasIssuedHandles() const;
  // As ObjectPool::CheckUniqueKeys, for every pool.
  absl::Status CheckUniqueKeys() const;

  // A reference that has to point at a live object once its batch is complete.
  struct ReferenceCheck {
    AnyHandle referrer;
    AnyHandle target;
    size_t step;  // of the undo record, at which it was written
  };
  // What the effects of one revision share.
  struct Transaction {
    uint64_t revision = 0;
    Undo* undo = nullptr;
    bool in_snapshot = false;
    // Creates fail with LIMIT_EXCEEDED once they have taken more than this.
    int64_t growth_left_bytes = INT64_MAX;
    std::pmr::vector<ReferenceCheck>* reference_checks = nullptr;  // needs `undo`
  };
  // One step of Apply, for a caller that works out each effect from the state that the last left.
  absl::Status ApplyEffect(const v1::Effect& effect, Transaction& transaction);

  // Shrinks the index of names if it is mostly empty.
  void CompactNames();

 private:
  class GrowthMeter;
  static constexpr int kPrefetchGroup = 32;

  void PrefetchGroups(const google::protobuf::RepeatedField<uint64_t>& handles, int position) const;

  // `kind` is kCreated or kEntered.
  absl::Status Create(const v1::ObjectsCreated& created, Undo::Step::Kind kind,
                      Transaction& transaction);
  absl::Status CreateOne(ObjectPool& pool, const v1::ObjectsCreated& created, int item,
                         std::string_view value, Undo::Step::Kind kind, Transaction& transaction);
  template <typename Write>
  absl::Status Rewrite(const v1::Effect& effect,
                       const google::protobuf::RepeatedField<uint64_t>& handles,
                       const v1::Values& values, Transaction& transaction, Write write);
  absl::Status Update(const v1::Effect& effect, const v1::ObjectsUpdated& updated,
                      Transaction& transaction);
  absl::Status SetAttributes(const v1::Effect& effect, Transaction& transaction);
  absl::Status Rename(const v1::Effect& effect, Transaction& transaction);
  void SetName(AnyHandle handle, std::string_view name, Undo* undo);
  absl::Status CheckNameIsFree(std::string_view name) const;
  absl::Status TakeTransferStep(const std::string& encoded, Transaction& transaction);
  // `kind` is kDestroyed or kLeft.
  absl::Status Remove(const v1::ObjectsRemoved& removed, Undo::Step::Kind kind,
                      Transaction& transaction);
  absl::Status CheckOwnerExists(uint64_t owner) const {
    return owner == 0 || copy_kind_ == CopyKind::kMirror ? absl::OkStatus() : CheckSession(owner);
  }
  absl::Status OpenSession(const v1::Session& session, Transaction& transaction);
  absl::Status CloseSession(uint64_t id, Transaction& transaction);
  absl::Status Reserve(const v1::Reservations& reserved, Transaction& transaction);
  absl::Status Release(const v1::Reservations& released, Transaction& transaction);
  absl::Status MarkDead(const v1::DeadSlots& dead, Transaction& transaction);
  void Revert(const Undo::Step& step, std::string_view value, std::string_view name, Undo& undo);

  absl::Status CreatePool(const v1::PoolCreated& created, Transaction& transaction);
  absl::Status RemoveObjects(const v1::Pool& pool, bool drop, Transaction& transaction);
  absl::Status LeavePool(const v1::Pool& pool, Transaction& transaction);
  absl::Status UpgradePool(const v1::Pool& upgraded, Transaction& transaction);
  absl::Status MigratePool(const v1::PoolMigrated& migrated, Transaction& transaction);
  absl::Status SetIndexes(const v1::Pool& changed, Transaction& transaction);
  absl::Status SetRules(const v1::Rules& rules, Undo* undo);
  absl::Status RemoveRules(const std::string& pool, Undo* undo);
  absl::Status MarkUsed(const v1::UsedPoolId& used, const Transaction& transaction);
  absl::Status CheckInSnapshot(const Transaction& transaction) const;
  absl::StatusOr<ObjectPool*> ExistingPool(uint32_t id);
  void Vacate(ObjectPool& pool, uint32_t index, uint32_t generation);
  // Puts `pool`, or with null nothing, in the place of whatever has this id.
  void ReplacePool(uint8_t id, std::shared_ptr<ObjectPool> pool, uint32_t first_generation,
                   Undo* undo);

  uint64_t revision_;
  uint64_t pool_ids_stable_since_;
  CopyKind copy_kind_;
  std::vector<std::shared_ptr<ObjectPool>> pools_;
  std::array<ObjectPool*, limits::kPools> pool_by_id_{};
  PoolIds pool_ids_;
  absl::flat_hash_map<std::string, AnyHandle> handle_by_name_;
  absl::btree_map<uint64_t, v1::Session> sessions_;
  TransferRecords transfers_;
  std::shared_ptr<const RuleBook> rules_ = std::make_shared<RuleBook>();
};

absl::Status NoObjectNamed(std::string_view name);
absl::Status SessionEnded(uint64_t id);

}  // namespace slotstore::internal
