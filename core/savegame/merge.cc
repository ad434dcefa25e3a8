#include "slotstore/core/savegame/merge.h"

#include <algorithm>
#include <array>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/plan.h"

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

class MergePlanner {
 public:
  MergePlanner(const World& source, const World& target)
      : source_(source), target_(target), pool_ids_(target.pool_ids()) {}

  absl::StatusOr<v1::CommitRequest> Run(std::string_view name_prefix) {
    for (const auto& pool : source_.pools()) SLOTSTORE_RETURN_IF_ERROR(Place(*pool));
    for (const auto& pool : source_.pools()) SLOTSTORE_RETURN_IF_ERROR(Copy(*pool, name_prefix));
    return std::move(request_);
  }

 private:
  struct Placement {
    std::vector<uint32_t> old_indexes;  // ascending
    HandleColumn new_handles;
    // Stale from the start: what this pool's dead references are given.
    AnyHandle tombstone;
  };

  bool HasDeadReference(const ObjectPool& pool) const {
    bool found = false;
    pool.links().ForEachFrom(0, 0, [&](uint32_t, AnyHandle target) {
      found = source_.Find(target) == nullptr;
      return !found;
    });
    return found;
  }

  absl::Status Place(const ObjectPool& pool) {
    Placement& placement = placements_[pool.id()];
    pool.ForEachHandle([&](AnyHandle handle) { placement.old_indexes.push_back(handle.index()); });
    const bool needs_tombstone = HasDeadReference(pool);
    const size_t count = placement.old_indexes.size() + (needs_tombstone ? 1 : 0);

    const std::string& name = pool.description().name();
    if (const absl::StatusOr<const ObjectPool*> existing = target_.FindPool(name); existing.ok()) {
      SLOTSTORE_RETURN_IF_ERROR(CheckSameType(pool, **existing));
      SLOTSTORE_RETURN_IF_ERROR(ChooseHandles((*existing)->slots(), count, placement.new_handles));
    } else {
      SLOTSTORE_ASSIGN_OR_RETURN(const uint8_t id, pool_ids_.Choose());
      pool_ids_.Take(id, pool_ids_.first_generation(id));
      v1::Pool& created = *request_.add_operations()->mutable_create_pool() =
          pool.DescriptionWithSchema();
      created.set_id(id);
      const SlotTable empty({.id = id, .first_generation = pool_ids_.first_generation(id)}, {});
      SLOTSTORE_RETURN_IF_ERROR(ChooseHandles(empty, count, placement.new_handles));
    }
    if (!needs_tombstone) return absl::OkStatus();

    // A reservation takes the lowest free slot, which is the first that was chosen.
    placement.tombstone = AnyHandle::FromBits(placement.new_handles[0]);
    placement.new_handles.erase(placement.new_handles.begin());
    v1::ReserveHandles& reserve = *request_.add_operations()->mutable_reserve();
    reserve.set_pool(name);
    reserve.set_count(1);
    request_.add_operations()->mutable_release()->add_handles(placement.tombstone.bits());
    return absl::OkStatus();
  }

  AnyHandle NewHandleOf(AnyHandle old) const {
    const Placement& placement = placements_[old.pool()];
    const auto place =
        std::lower_bound(placement.old_indexes.begin(), placement.old_indexes.end(), old.index());
    return AnyHandle::FromBits(
        placement.new_handles[static_cast<int>(place - placement.old_indexes.begin())]);
  }

  // One operation gives all of its objects the same attributes.
  v1::CreateObjects* BeginCreate(const ObjectPool& pool, const Attributes& attributes) {
    v1::CreateObjects* create = request_.add_operations()->mutable_create();
    create->set_pool(pool.description().name());
    v1::AttributeChange& change = *create->mutable_attributes();
    change.set_zone(attributes.zone);
    change.set_destroy_with_owner(attributes.destroy_with_owner);
    if (attributes.expires_unix_ms != 0) change.set_expires_unix_ms(attributes.expires_unix_ms);
    return create;
  }

  absl::Status Copy(const ObjectPool& pool, std::string_view name_prefix) {
    const Placement& placement = placements_[pool.id()];
    const auto retarget = [&](const Reference& reference) {
      return source_.Find(reference.target) != nullptr ? NewHandleOf(reference.target)
                                                       : placement.tombstone;
    };
    std::string value;
    v1::CreateObjects* create = nullptr;
    Attributes last;
    auto new_handle = placement.new_handles.begin();
    for (const uint32_t index : placement.old_indexes) {
      const Attributes attributes = pool.attributes().At(index);
      if (std::exchange(last, attributes) != attributes || create == nullptr)
        create = BeginCreate(pool, attributes);
      create->add_handles(*new_handle++);
      value.clear();
      pool.values().AppendTo(pool.slots().Find(pool.slots().HandleAt(index)), value);
      if (pool.links().size() > 0) {
        SLOTSTORE_ASSIGN_OR_RETURN(value, pool.type().Retargeted(value, retarget));
      }
      SLOTSTORE_RETURN_IF_ERROR(AppendWithinBatch(value, *create->mutable_values()));
      const std::string_view name = pool.NameAt(index);
      if (!pool.names().empty()) create->add_names(name.empty() ? "" : Concat(name_prefix, name));
    }
    return absl::OkStatus();
  }

  const World& source_;
  const World& target_;
  PoolIds pool_ids_;
  std::array<Placement, limits::kPools> placements_;  // by the source's pool id
  v1::CommitRequest request_;
};

}  // namespace

absl::StatusOr<v1::CommitRequest> PlanMerge(const World& source, const World& target,
                                            std::string_view name_prefix) {
  return MergePlanner(source, target).Run(name_prefix);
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
