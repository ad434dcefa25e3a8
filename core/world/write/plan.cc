#include "slotstore/core/world/write/plan.h"

#include <algorithm>
#include <optional>
#include <string>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/numbers.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/schema/records/record_json.h"
#include "slotstore/core/world/schema/records/record_patch.h"
#include "slotstore/core/world/write/plan_indexes.h"
#include "slotstore/core/world/write/plan_migration.h"
#include "slotstore/core/world/write/plan_rules.h"

namespace slotstore::internal {
namespace {

constexpr uint32_t kDefaultLeaseMs = 10'000;

absl::Status NoFreeSlots() { return Error(Reason::kPoolFull, "the pool has run out of slots"); }

absl::Status ChooseSlots(const SlotTable& slots, size_t count, bool range, HandleColumn& handles) {
  if (!range) return ChooseHandles(slots, count, handles);
  SLOTSTORE_RETURN_IF_ERROR(CheckRangeCount(count));
  const AnyHandle first = slots.NextFreeRange(static_cast<uint32_t>(count));
  if (!first) return NoFreeSlots();
  for (size_t i = 0; i < count; ++i) handles.Add(first.bits() + i);
  return absl::OkStatus();
}

// Replaces each value by convert(its position, it).
template <typename Convert>
absl::Status ConvertValues(v1::Values& values, int count, Convert convert) {
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(values, count));
  v1::Values converted;
  ValueReader reader(values);
  for (int i = 0; i < count; ++i) {
    const absl::StatusOr<std::string> value = convert(i, reader.Next());
    if (!value.ok()) return AtItem(value.status(), i);
    SLOTSTORE_RETURN_IF_ERROR(AppendWithinBatch(*value, converted));
  }
  values.Swap(&converted);
  return absl::OkStatus();
}

// Mirrors and replicas are sent JSON as it is logged, and those of release 1.0 refuse an integer
// outside 64 bits. `is_json` is asked about each position.
template <typename IsJson>
absl::Status RespellWideIntegers(v1::Values& values, int count, IsJson is_json) {
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(values, count));
  const auto respelled = [&](int i, std::string_view text) {
    return is_json(i) ? json::WithWideIntegersAsFloats(text) : std::nullopt;
  };
  ValueReader reader(values);
  for (int i = 0; i < count; ++i) {
    if (!respelled(i, reader.Next())) continue;
    return ConvertValues(values, count, [&](int item, std::string_view text) {
      return respelled(item, text).value_or(std::string(text));
    });
  }
  return absl::OkStatus();
}

absl::Status RespellForDocuments(const World& world, const HandleColumn& handles,
                                 v1::Values& values) {
  const auto holds_json = [](const auto& pool) {
    return pool != nullptr && pool->documents() != nullptr;
  };
  if (std::none_of(world.pools().begin(), world.pools().end(), holds_json)) return absl::OkStatus();
  return RespellWideIntegers(values, handles.size(), [&](int i) {
    return holds_json(world.PoolWithId(AnyHandle::FromBits(handles[i]).pool()));
  });
}

// Whether a create or an update gives its values for this type as JSON that has to be encoded.
template <typename Write>
bool NeedsEncoding(const Write& write, const PoolType& type) {
  return type.schema ? write.json() : type.layout && write.record_json();
}

absl::Status CheckExpectedFields(const ObjectPool& pool, const std::string& expected) {
  const absl::Status status = pool.type().CheckFields(expected);
  return status.ok() ? status : WithContext(status, "pool " + Quote(pool.description().name()));
}

absl::Status CheckExpectedFields(const World& world, const HandleColumn& handles,
                                 const std::string& expected) {
  const ObjectPool* checked = nullptr;
  for (int i = 0; !expected.empty() && i < handles.size(); ++i) {
    const ObjectPool* pool = world.PoolWithId(AnyHandle::FromBits(handles[i]).pool());
    if (pool == nullptr || std::exchange(checked, pool) == pool) continue;
    if (absl::Status status = CheckExpectedFields(*pool, expected); !status.ok())
      return AtItem(status, i);
  }
  return absl::OkStatus();
}

absl::StatusOr<Attributes> Changed(Attributes attributes, const v1::AttributeChange& change,
                                   const Writer& writer) {
  if (change.has_zone()) attributes.zone = change.zone();
  if (change.has_owner()) attributes.owner = change.owner();
  if (change.has_player()) attributes.player = change.player();
  if (change.has_destroy_with_owner()) attributes.destroy_with_owner = change.destroy_with_owner();
  if (change.ttl_ms() > limits::kLongestTtlMs) {
    return Error(Reason::kLimitExceeded, "a time to live is at most ", limits::kLongestTtlMs,
                 " ms, not ", change.ttl_ms());
  }
  if (change.has_ttl_ms())
    attributes.expires_unix_ms = change.ttl_ms() == 0 ? 0 : writer.unix_ms + change.ttl_ms();
  if (change.has_expires_unix_ms())
    attributes.expires_unix_ms = std::min<uint64_t>(change.expires_unix_ms(), INT64_MAX);
  return attributes;
}

absl::Status PlanAttributes(const World& world, const Writer& writer, v1::SetAttributes& set,
                            v1::AttributesSet& effect) {
  SLOTSTORE_RETURN_IF_ERROR(TakeHandles(world, *set.mutable_targets(), *effect.mutable_handles()));
  bool moves = false;
  for (int i = 0; i < effect.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(effect.handles(i));
    if (world.Find(handle) == nullptr) return AtItem(world.ExplainMissing(handle), i);
    const Attributes before = world.AttributesOf(handle);
    SLOTSTORE_ASSIGN_OR_RETURN(const Attributes after, Changed(before, set.attributes(), writer));
    moves |= after.zone != before.zone;
    AppendAttributes(after, i, effect);
  }
  std::string value;
  for (int i = 0; moves && i < effect.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(effect.handles(i));
    const ObjectPool& pool = *world.PoolWithId(handle.pool());
    value.clear();
    pool.values().AppendTo(world.Find(handle), value);
    SLOTSTORE_RETURN_IF_ERROR(AppendWithinBatch(value, *effect.mutable_values()));
    AppendName(pool.NameAt(handle.index()), i, *effect.mutable_names());
  }
  return absl::OkStatus();
}

absl::Status PlanCreate(const World& world, const Writer& writer, v1::CreateObjects& create,
                        v1::ObjectsCreated& effect) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(create.pool()));
  const int count = create.values().lengths_size();
  SLOTSTORE_RETURN_IF_ERROR(CheckOptionalColumn("handles", create.handles_size(), count));
  SLOTSTORE_RETURN_IF_ERROR(CheckExpectedFields(*pool, create.expected_fields()));
  if (NeedsEncoding(create, pool->type())) {
    SLOTSTORE_RETURN_IF_ERROR(
        ConvertValues(*create.mutable_values(), count,
                      [&](int, std::string_view text) { return pool->type().FromJson(text); }));
  }
  if (pool->documents() != nullptr) {
    SLOTSTORE_RETURN_IF_ERROR(
        RespellWideIntegers(*create.mutable_values(), count, [](int) { return true; }));
  }
  const Attributes initial{.created = pool->type().keep_created ? writer.revision : 0,
                           .player = std::string(writer.player)};
  SLOTSTORE_ASSIGN_OR_RETURN(const Attributes attributes,
                             Changed(initial, create.attributes(), writer));
  for (int i = 0; attributes != Attributes() && i < count; ++i)
    AppendAttributes(attributes, i, effect);
  effect.mutable_values()->Swap(create.mutable_values());
  effect.mutable_names()->Swap(create.mutable_names());
  if (create.handles().empty())
    return ChooseSlots(pool->slots(), count, create.range(), *effect.mutable_handles());
  if (create.range())
    return Error(Reason::kInvalidRequest, "give a create its handles or ask for a range, not both");

  // The effect finds its pool from the first handle, so that one has to belong to the named pool.
  const auto first = AnyHandle::FromBits(create.handles(0));
  if (first.pool() != pool->id()) return AtItem(pool->slots().CheckOccupy(first), 0);
  effect.mutable_handles()->Swap(create.mutable_handles());
  return absl::OkStatus();
}

absl::Status PlanUpdate(const World& world, v1::UpdateObjects& update, v1::ObjectsUpdated& effect) {
  SLOTSTORE_RETURN_IF_ERROR(
      TakeHandles(world, *update.mutable_targets(), *effect.mutable_handles()));
  for (int i = 0; !update.expected_pool().empty() && i < effect.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(effect.handles(i));
    if (world.Find(handle) == nullptr) continue;
    const absl::Status status =
        world.PoolWithId(handle.pool())->CheckIsExpected(update.expected_pool(), handle);
    if (!status.ok()) return AtItem(status, i);
  }
  effect.mutable_values()->Swap(update.mutable_values());
  SLOTSTORE_RETURN_IF_ERROR(RespellForDocuments(world, effect.handles(), *effect.mutable_values()));
  SLOTSTORE_RETURN_IF_ERROR(CheckExpectedFields(world, effect.handles(), update.expected_fields()));
  const bool masked = !update.field_mask().empty();
  if (!masked && !update.json() && !update.record_json()) return absl::OkStatus();
  const auto convert = [&](int i, std::string_view given) -> absl::StatusOr<std::string> {
    const auto handle = AnyHandle::FromBits(effect.handles(i));
    const std::byte* cell = world.Find(handle);
    if (cell == nullptr) return world.ExplainMissing(handle);
    const ObjectPool& pool = *world.PoolWithId(handle.pool());
    const Schema* schema = pool.type().schema.get();
    if (schema == nullptr && masked) {
      return Error(Reason::kWrongType, "a field mask needs a proto pool, and object ",
                   ToString(handle), " is ", pool.description().type());
    }
    SLOTSTORE_ASSIGN_OR_RETURN(std::string value, NeedsEncoding(update, pool.type())
                                                      ? pool.type().FromJson(given)
                                                      : std::string(given));
    return masked ? schema->Masked(pool.values().View(cell), value, update.field_mask()) : value;
  };
  return ConvertValues(*effect.mutable_values(), effect.handles_size(), convert);
}

absl::Status PlanClaim(const World& world, const Writer& writer, v1::CreateObjects& create,
                       v1::Effect& effect) {
  if (writer.session == 0)
    return Error(Reason::kInvalidRequest, "a claim needs a session to own the object");
  if (create.names_size() != 1 || create.values().lengths_size() != 1 || create.names(0).empty())
    return Error(Reason::kInvalidRequest, "a claim has one name and one value");
  v1::AttributeChange& attributes = *create.mutable_attributes();
  if (attributes.owner() != 0 && attributes.owner() != writer.session)
    return Error(Reason::kInvalidRequest, "what is claimed belongs to the batch's own session");
  attributes.set_owner(writer.session);
  const AnyHandle existing = world.HandleNamed(create.names(0));
  if (!existing) return PlanCreate(world, writer, create, *effect.mutable_created());

  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(create.pool()));
  if (pool->id() != existing.pool()) {
    return Error(Reason::kWrongPool, "the name ", Quote(create.names(0)), " belongs to object ",
                 ToString(existing), ", which is not in pool ", Quote(create.pool()));
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckExpectedFields(*pool, create.expected_fields()));
  attributes.clear_zone();
  attributes.clear_player();
  attributes.clear_expiry();
  v1::SetAttributes set;
  set.mutable_targets()->add_handles(existing.bits());
  *set.mutable_attributes() = attributes;
  return PlanAttributes(world, writer, set, *effect.mutable_attributes_set());
}

absl::Status DescribePool(const World& world, std::string_view name, v1::Pool& description) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(name));
  description = pool->description();
  return absl::OkStatus();
}

}  // namespace

absl::Status PlanPatches(const World& world, v1::PatchDocuments& patch,
                         absl::FunctionRef<absl::Status(v1::Effect)> apply) {
  v1::Effect whole;
  v1::DocumentsPatched& all = *whole.mutable_patched();
  all.set_format(patch.format());
  all.mutable_patches()->Swap(patch.mutable_patches());
  SLOTSTORE_RETURN_IF_ERROR(TakeHandles(world, *patch.mutable_targets(), *all.mutable_handles()));
  SLOTSTORE_RETURN_IF_ERROR(RespellForDocuments(world, all.handles(), *all.mutable_patches()));
  const auto layout_of = [&](uint64_t bits) -> const RecordLayout* {
    const auto handle = AnyHandle::FromBits(bits);
    const ObjectPool* pool = world.PoolWithId(handle.pool());
    return pool != nullptr && pool->type().layout && world.Find(handle) != nullptr
               ? pool->type().layout.get()
               : nullptr;
  };
  if (std::ranges::none_of(all.handles(), layout_of)) return apply(std::move(whole));

  SLOTSTORE_RETURN_IF_ERROR(CheckValues(all.patches(), all.handles_size()));
  ValueReader patches(all.patches());
  for (int i = 0; i < all.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(all.handles(i));
    v1::Effect effect;
    if (const RecordLayout* layout = layout_of(handle.bits())) {
      const absl::StatusOr<std::string> record =
          PatchedRecord(*layout, world.PoolWithId(handle.pool())->values().View(world.Find(handle)),
                        all.format(), patches.Next());
      if (!record.ok()) return AtItem(record.status(), i);
      effect.mutable_updated()->add_handles(handle.bits());
      AppendValue(*record, *effect.mutable_updated()->mutable_values());
    } else {
      effect.mutable_patched()->set_format(all.format());
      effect.mutable_patched()->add_handles(handle.bits());
      AppendValue(patches.Next(), *effect.mutable_patched()->mutable_patches());
    }
    if (absl::Status status = apply(std::move(effect)); !status.ok()) return AtItem(status, i);
  }
  return absl::OkStatus();
}

absl::Status PlanCreatePool(const World& world, v1::Pool& wanted, v1::PoolCreated& effect) {
  SLOTSTORE_RETURN_IF_ERROR(CheckNewSchema(wanted));
  v1::Pool& pool = *effect.mutable_pool();
  pool.Swap(&wanted);
  if (!pool.has_id()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const uint8_t id, world.pool_ids().Choose());
    pool.set_id(id);
  }
  effect.set_first_generation(world.pool_ids().first_generation(static_cast<uint8_t>(pool.id())));
  return absl::OkStatus();
}

uint64_t SessionToResume(const World& world, std::string_view holder, std::string_view name) {
  uint64_t newest = 0;
  for (const auto& [id, session] : world.sessions()) {
    if (session.name() == name && session.holder() == holder) newest = id;
  }
  return newest;
}

absl::Status TakeHandles(const World& world, v1::Targets& targets, HandleColumn& handles) {
  handles.Swap(targets.mutable_handles());
  SLOTSTORE_RETURN_IF_ERROR(AppendRanges(targets, handles));
  for (const std::string& name : targets.names()) {
    const absl::StatusOr<AnyHandle> handle = world.Resolve(name);
    if (!handle.ok()) return AtItem(handle.status(), handles.size());
    handles.Add(handle->bits());
  }
  return absl::OkStatus();
}

absl::Status ChooseHandles(const SlotTable& slots, size_t count, HandleColumn& handles) {
  handles.Reserve(handles.size() + static_cast<int>(count));
  for (uint32_t from_index = 0; count > 0; --count) {
    const AnyHandle handle = slots.NextFree(from_index);
    if (!handle) return NoFreeSlots();
    handles.AddAlreadyReserved(handle.bits());
    from_index = handle.index() + 1;
  }
  return absl::OkStatus();
}

absl::Status Plan(const World& world, const Writer& writer, v1::Operation& operation,
                  v1::Effect& effect) {
  switch (operation.kind_case()) {
    case v1::Operation::kCreate:
      return PlanCreate(world, writer, *operation.mutable_create(), *effect.mutable_created());
    case v1::Operation::kUpdate:
      return PlanUpdate(world, *operation.mutable_update(), *effect.mutable_updated());
    case v1::Operation::kClaim:
      return PlanClaim(world, writer, *operation.mutable_claim()->mutable_create(), effect);
    case v1::Operation::kRename:
      effect.mutable_renamed()->mutable_names()->Swap(operation.mutable_rename()->mutable_names());
      return TakeHandles(world, *operation.mutable_rename()->mutable_targets(),
                         *effect.mutable_renamed()->mutable_handles());
    case v1::Operation::kDestroy:
      return TakeHandles(world, *operation.mutable_destroy(),
                         *effect.mutable_destroyed()->mutable_handles());
    case v1::Operation::kReserve: {
      const v1::ReserveHandles& reserve = operation.reserve();
      SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(reserve.pool()));
      if (writer.session != 0)
        effect.mutable_reserved()->mutable_owners()->Resize(reserve.count(), writer.session);
      return ChooseSlots(pool->slots(), reserve.count(), reserve.range(),
                         *effect.mutable_reserved()->mutable_handles());
    }
    case v1::Operation::kRelease:
      effect.mutable_released()->mutable_handles()->Swap(
          operation.mutable_release()->mutable_handles());
      return absl::OkStatus();
    case v1::Operation::kCreatePool:
      return PlanCreatePool(world, *operation.mutable_create_pool(),
                            *effect.mutable_pool_created());
    case v1::Operation::kClearPool:
      return DescribePool(world, operation.clear_pool(), *effect.mutable_pool_cleared());
    case v1::Operation::kDropPool:
      return DescribePool(world, operation.drop_pool(), *effect.mutable_pool_dropped());
    case v1::Operation::kUpgradePool:
      return PlanUpgrade(world, operation.upgrade_pool(), *effect.mutable_pool_upgraded());
    case v1::Operation::kSetAttributes:
      return PlanAttributes(world, writer, *operation.mutable_set_attributes(),
                            *effect.mutable_attributes_set());
    case v1::Operation::kOpenSession:
    case v1::Operation::kResumeSession: {
      v1::Session& session = *effect.mutable_session_opened() =
          operation.has_open_session() ? operation.open_session() : operation.resume_session();
      session.set_id(writer.revision);
      session.set_holder(std::string(writer.holder));
      session.DiscardUnknownFields();
      if (session.ttl_ms() == 0) session.set_ttl_ms(kDefaultLeaseMs);
      return absl::OkStatus();
    }
    case v1::Operation::kCreateIndex:
      return PlanCreateIndex(world, operation.create_index(), effect);
    case v1::Operation::kDropIndex:
      return PlanDropIndex(world, operation.drop_index(), effect);
    case v1::Operation::kSetRules:
      return PlanRules(world, operation.set_rules(), effect);
    case v1::Operation::kDestroyMatching:
    case v1::Operation::kCheck:
    case v1::Operation::kRequireRelease:
    case v1::Operation::kEmit:
    case v1::Operation::kAdd:
    case v1::Operation::kPatch:
    case v1::Operation::kMigratePool:
    case v1::Operation::kCloseSession:
    case v1::Operation::KIND_NOT_SET:
      break;
  }
  return Error(Reason::kInvalidRequest, "an operation is empty, or from a newer release");
}

}  // namespace slotstore::internal
