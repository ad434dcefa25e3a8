#include "slotstore/core/savegame/merge.h"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

absl::Status CheckSameType(const ObjectPool& source, const ObjectPool& target) {
  const std::string context = "pool " + Quote(source.description().name());
  if (source.description().type() != target.description().type()) {
    return Error(Reason::kWrongType, context, " holds ", source.description().type(),
                 " in the savegame and ", target.description().type(), " in the world");
  }
  if (source.type().ref_offsets != target.type().ref_offsets) {
    return Error(Reason::kWrongType, context,
                 " has other reference offsets in the savegame than in the world");
  }
  if (source.type().on_destroy != target.type().on_destroy) {
    return Error(Reason::kWrongType, context, " has the on-destroy policy ",
                 PolicyName(source.type().on_destroy), " in the savegame and ",
                 PolicyName(target.type().on_destroy), " in the world");
  }
  if (!source.type().schema) return absl::OkStatus();
  return WithContext(source.type().schema->CheckUpgradeTo(*target.type().schema),
                     "the world's schema of " + context + " cannot read the savegame's values");
}

constexpr size_t kTombstonesPerRound = 4096;

// The handles that a pool would issue next, from its lowest free slot upwards.
struct FreeSlots {
  absl::StatusOr<AnyHandle> Take() {
    const AnyHandle handle = slots.NextFree(from_index);
    if (!handle) return Error(Reason::kPoolFull, "the pool has run out of slots");
    from_index = handle.index() + 1;
    return handle;
  }

  const SlotTable& slots;
  uint32_t from_index = 0;
};

class MergePlanner {
 public:
  enum class Purpose { kMerge, kReturn, kRestore };

  MergePlanner(const World& source, const World& target, Purpose purpose)
      : source_(source),
        target_(target),
        returning_(purpose != Purpose::kMerge),
        keeps_live_(purpose == Purpose::kRestore),
        pool_ids_(target.pool_ids()) {}

  absl::StatusOr<v1::CommitRequest> Run(std::string_view name_prefix) {
    for (const auto& pool : source_.pools()) {
      if (!returning_) FindDeadTargets(*pool);
    }
    for (const auto& pool : source_.pools()) SLOTSTORE_RETURN_IF_ERROR(Place(*pool));
    for (const auto& pool : source_.pools()) SLOTSTORE_RETURN_IF_ERROR(Copy(*pool, name_prefix));
    return std::move(request_);
  }

  // After Run.
  AnyHandle NewHandleOf(AnyHandle old) const {
    const Placement& placement = placements_[old.pool()];
    const auto place =
        std::lower_bound(placement.old_indexes.begin(), placement.old_indexes.end(), old.index());
    return placement.new_handles[place - placement.old_indexes.begin()];
  }

 private:
  struct Placement {
    std::vector<uint32_t> old_indexes;  // ascending
    std::vector<AnyHandle> new_handles;
    std::vector<AnyHandle> dead_targets;  // those whose tombstones come from this pool
  };

  // A tombstone comes from its target's pool, unless that is gone or has no room for a reservation.
  // The referrer's pool has to have room anyway.
  void FindDeadTargets(const ObjectPool& referrers) {
    referrers.links().ForEachFrom(0, 0, [&](uint32_t, AnyHandle dead) {
      if (source_.Find(dead) != nullptr || !tombstones_.try_emplace(dead).second) return true;
      const ObjectPool* own = source_.PoolWithId(dead.pool());
      placements_[own != nullptr && HasRoomInTarget(*own) ? own->id() : referrers.id()]
          .dead_targets.push_back(dead);
      return true;
    });
  }

  bool HasRoomInTarget(const ObjectPool& pool) const {
    const absl::StatusOr<const ObjectPool*> existing = target_.FindPool(pool.description().name());
    return !existing.ok() || (*existing)->slots().HasRoomFor(1);
  }

  absl::Status Place(const ObjectPool& pool) {
    const std::string& name = pool.description().name();
    if (const absl::StatusOr<const ObjectPool*> existing = target_.FindPool(name); existing.ok()) {
      SLOTSTORE_RETURN_IF_ERROR(CheckSameType(pool, **existing));
      return PlaceIn((*existing)->slots(), pool);
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const uint8_t id, pool_ids_.Choose());
    pool_ids_.Take(id, pool_ids_.first_generation(id));
    v1::Pool& created = *request_.add_operations()->mutable_create_pool() =
        pool.DescriptionWithSchema();
    created.set_id(id);
    return PlaceIn(SlotTable({.id = id,
                              .max_objects = created.max_objects(),
                              .first_generation = pool_ids_.first_generation(id)},
                             {}),
                   pool);
  }

  absl::Status PlaceIn(const SlotTable& slots, const ObjectPool& pool) {
    Placement& placement = placements_[pool.id()];
    FreeSlots free{slots};
    SLOTSTORE_RETURN_IF_ERROR(MakeTombstones(pool, free));
    pool.ForEachHandle([&](AnyHandle handle) { placement.old_indexes.push_back(handle.index()); });
    for (const uint32_t index : placement.old_indexes) {
      const AnyHandle old = pool.slots().HandleAt(index);
      SLOTSTORE_ASSIGN_OR_RETURN(placement.new_handles.emplace_back(),
                                 StaysInPlace(old) ? old : free.Take());
    }
    return absl::OkStatus();
  }

  // A tombstone is a handle that is reserved and released at once, and so is stale from the start.
  // Reservations count towards a pool's cap and take the lowest free slots, so this goes in rounds
  // that use the same few slots again, at their next generations.
  absl::Status MakeTombstones(const ObjectPool& pool, FreeSlots& free) {
    const std::vector<AnyHandle>& dead = placements_[pool.id()].dead_targets;
    size_t per_round = kTombstonesPerRound;
    while (per_round > 1 && !free.slots.HasRoomFor(per_round)) per_round /= 2;
    std::vector<AnyHandle> lowest;
    for (size_t done = 0; done < dead.size();) {
      const size_t count = std::min(per_round, dead.size() - done);
      while (lowest.size() < count) {
        SLOTSTORE_ASSIGN_OR_RETURN(lowest.emplace_back(), free.Take());
      }
      v1::ReserveHandles& reserve = *request_.add_operations()->mutable_reserve();
      reserve.set_pool(pool.description().name());
      reserve.set_count(count);
      v1::ReleaseHandles& release = *request_.add_operations()->mutable_release();
      for (size_t i = 0; i < count; ++i) {
        const AnyHandle handle = tombstones_[dead[done++]] = lowest[i];
        release.add_handles(handle.bits());
        const bool retires = handle.generation() == kMaxGeneration;
        lowest[i] = retires ? AnyHandle()
                            : AnyHandle(handle.pool(), handle.generation() + 1, handle.index());
      }
      std::erase(lowest, AnyHandle());
    }
    return absl::OkStatus();
  }

  bool StaysInPlace(AnyHandle old) const { return keeps_live_ && target_.Find(old) != nullptr; }

  // One operation gives all of its objects the same attributes.
  v1::CreateObjects* BeginCreate(const ObjectPool& pool, const Attributes& attributes) {
    v1::CreateObjects* create = request_.add_operations()->mutable_create();
    create->set_pool(pool.description().name());
    v1::AttributeChange& change = *create->mutable_attributes();
    change.set_zone(attributes.zone);
    change.set_destroy_with_owner(attributes.destroy_with_owner);
    if (!attributes.player.empty()) change.set_player(attributes.player);
    if (attributes.expires_unix_ms != 0) change.set_expires_unix_ms(attributes.expires_unix_ms);
    return create;
  }

  absl::Status Copy(const ObjectPool& pool, std::string_view name_prefix) {
    const Placement& placement = placements_[pool.id()];
    const auto retarget = [&](const Reference& reference) {
      return source_.Find(reference.target) != nullptr ? NewHandleOf(reference.target)
             : returning_                              ? reference.target
                                                       : tombstones_[reference.target];
    };
    std::string value;
    v1::CreateObjects* create = nullptr;
    Attributes last;
    auto next_handle = placement.new_handles.begin();
    v1::UpdateObjects update;
    for (const uint32_t index : placement.old_indexes) {
      const AnyHandle old = pool.slots().HandleAt(index);
      const AnyHandle new_handle = *next_handle++;
      value.clear();
      pool.values().AppendTo(pool.slots().Find(old), value);
      if (pool.links().size() > 0) {
        SLOTSTORE_ASSIGN_OR_RETURN(value, pool.type().Retargeted(value, retarget));
      }
      if (StaysInPlace(old)) {
        update.mutable_targets()->add_handles(old.bits());
        SLOTSTORE_RETURN_IF_ERROR(AppendWithinBatch(value, *update.mutable_values()));
        continue;
      }
      Attributes attributes = pool.attributes().At(index);
      attributes.created = 0;  // they are new to the world that they enter
      if (std::exchange(last, attributes) != attributes || create == nullptr)
        create = BeginCreate(pool, attributes);
      create->add_handles(new_handle.bits());
      SLOTSTORE_RETURN_IF_ERROR(AppendWithinBatch(value, *create->mutable_values()));
      std::string_view name = pool.NameAt(index);
      if (returning_ && target_.HandleNamed(name)) name = {};
      if (!pool.names().empty()) create->add_names(name.empty() ? "" : Concat(name_prefix, name));
    }
    if (update.has_targets()) request_.add_operations()->mutable_update()->Swap(&update);
    return absl::OkStatus();
  }

  const World& source_;
  const World& target_;
  const bool returning_;
  const bool keeps_live_;
  PoolIds pool_ids_;
  std::array<Placement, limits::kPools> placements_;  // by the source's pool id
  // For each dead target in the source, the stale handle that stands for it.
  absl::flat_hash_map<AnyHandle, AnyHandle> tombstones_;
  v1::CommitRequest request_;
};

}  // namespace

absl::StatusOr<v1::CommitRequest> PlanMerge(const World& source, const World& target,
                                            std::string_view name_prefix) {
  return MergePlanner(source, target, MergePlanner::Purpose::kMerge).Run(name_prefix);
}

absl::StatusOr<v1::CommitRequest> PlanReturn(const World& source, const World& target) {
  return MergePlanner(source, target, MergePlanner::Purpose::kReturn).Run("");
}

absl::StatusOr<v1::CommitRequest> PlanRestoreObjects(const World& source, const World& target,
                                                     v1::LoadResponse& response) {
  MergePlanner planner(source, target, MergePlanner::Purpose::kRestore);
  SLOTSTORE_ASSIGN_OR_RETURN(v1::CommitRequest batch, planner.Run(""));
  for (const auto& pool : source.pools()) {
    pool->ForEachHandle([&](AnyHandle old) {
      response.add_old_handles(old.bits());
      response.add_new_handles(planner.NewHandleOf(old).bits());
    });
  }
  return batch;
}

absl::Status ReportMerge(const World& source, const v1::CommitResponse& committed,
                         v1::LoadResponse& response) {
  for (const auto& pool : source.pools())
    pool->ForEachHandle([&](AnyHandle handle) { response.add_old_handles(handle.bits()); });
  if (response.old_handles_size() > committed.handles_size()) {
    return Error(Reason::kRequestIdReused, "this request id was already used for another file");
  }
  // The tombstones come first.
  response.mutable_new_handles()->Add(committed.handles().end() - response.old_handles_size(),
                                      committed.handles().end());
  *response.mutable_header() = committed.header();
  return absl::OkStatus();
}

}  // namespace slotstore::internal
