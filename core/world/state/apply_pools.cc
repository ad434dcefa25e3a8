// The changes to a world's set of pools.
#include <algorithm>
#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/migration/conversion.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {
namespace {

using StepKind = Undo::Step::Kind;

// Raises each slot of `loaded` past what the same slot of `current`, if there is one, has issued.
void RaisePast(const ObjectPool* current, uint32_t first_generation, ObjectPool& loaded) {
  const SlotTable& slots = loaded.slots();
  const auto issued_up_to = [&](uint32_t index) {
    if (current == nullptr) return first_generation;
    // A handle that is reserved on both sides has named nothing yet, and can stay reserved.
    const bool still_reserved = slots.IsReserved(index) && current->slots().IsReserved(index) &&
                                slots.HandleAt(index) == current->slots().HandleAt(index);
    return still_reserved ? 0 : current->GenerationAfter(index);
  };
  for (const SlotTable* used : {&slots, current != nullptr ? &current->slots() : &slots}) {
    for (uint32_t index = used->NextUsed(0); index != SlotTable::kEnd;
         index = used->NextUsed(index + 1)) {
      if (!slots.IsLive(index) || issued_up_to(index) > first_generation)
        loaded.Raise(index, issued_up_to(index));
    }
  }
  loaded.RaiseAll(first_generation);
}

// Whoever owns an object now also owns its older state.
void KeepOwners(const ObjectPool& current, ObjectPool& loaded) {
  for (const auto& [owner, index] : current.attributes().owners()) {
    if (!current.slots().IsLive(index) ||
        loaded.slots().Find(current.slots().HandleAt(index)) == nullptr) {
      continue;
    }
    Attributes attributes = loaded.attributes().At(index);
    attributes.owner = owner;
    attributes.destroy_with_owner = current.attributes().At(index).destroy_with_owner;
    loaded.SetAttributes(index, attributes);
  }
}

}  // namespace

absl::Status World::CreatePool(const v1::PoolCreated& created, Transaction& transaction) {
  const v1::Pool& description = created.pool();
  SLOTSTORE_RETURN_IF_ERROR(CheckName("pool", description.name()));
  SLOTSTORE_ASSIGN_OR_RETURN(PoolType type, PoolType::Parse(description));
  SLOTSTORE_RETURN_IF_ERROR(CheckIndexes(type));
  if (FindPool(description.name()).ok()) {
    return Error(Reason::kPoolExists, "there is already a pool named ", Quote(description.name()));
  }
  if (description.id() >= limits::kPools) {
    return Error(Reason::kInvalidRequest, "pool id ", description.id(), " is not from 0 to 255");
  }
  const auto id = static_cast<uint8_t>(description.id());
  SLOTSTORE_RETURN_IF_ERROR(pool_ids_.CheckFree(id));
  const uint32_t generation = created.first_generation();
  if (generation < pool_ids_.first_generation(id) || generation > kMaxGeneration) {
    return Error(Reason::kInvalidRequest, "pool ", id, " cannot start at generation ", generation);
  }
  ReplacePool(id,
              std::make_shared<ObjectPool>(description, std::move(type), generation, copy_kind_),
              generation, transaction.undo);
  return absl::OkStatus();
}

absl::Status World::RemoveObjects(const v1::Pool& pool, bool drop, Transaction& transaction) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* old, ExistingPool(pool.id()));
  if (drop) {
    SLOTSTORE_RETURN_IF_ERROR(RemoveRules(old->description().name(), transaction.undo));
    ReplacePool(old->id(), nullptr, old->UnissuedGeneration(), transaction.undo);
    const uint64_t before = std::exchange(pool_ids_stable_since_, revision_);
    if (transaction.undo != nullptr && !transaction.undo->pool_ids_stable_since_before)
      transaction.undo->pool_ids_stable_since_before = before;
  } else {
    ReplacePool(old->id(), old->Emptied(), pool_ids_.first_generation(old->id()), transaction.undo);
  }
  return absl::OkStatus();
}

absl::Status World::LeavePool(const v1::Pool& pool, Transaction& transaction) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* old, ExistingPool(pool.id()));
  // Its id's generation stays, so that the same pool can come back.
  ReplacePool(old->id(), nullptr, pool_ids_.first_generation(old->id()), transaction.undo);
  if (transaction.undo != nullptr) transaction.undo->steps.back().kind = StepKind::kPoolLeft;
  return absl::OkStatus();
}

absl::Status World::UpgradePool(const v1::Pool& upgraded, Transaction& transaction) {
  SLOTSTORE_ASSIGN_OR_RETURN(ObjectPool * pool, ExistingPool(upgraded.id()));
  PoolType old = pool->type();
  if (!old.schema) return Error(Reason::kWrongType, "only a proto pool has a schema to upgrade");
  SLOTSTORE_ASSIGN_OR_RETURN(PoolType type, PoolType::Parse(upgraded));
  if (!type.schema)
    return Error(Reason::kWrongType, "a proto pool cannot become ", Quote(upgraded.type()));
  SLOTSTORE_RETURN_IF_ERROR(old.schema->CheckUpgradeTo(*type.schema));
  SLOTSTORE_RETURN_IF_ERROR(CheckIndexes(type));
  SLOTSTORE_RETURN_IF_ERROR(pool->Upgrade(std::move(type)));
  if (transaction.undo != nullptr) {
    transaction.undo->steps.push_back(
        {.handle = AnyHandle(pool->id(), 0, 0), .kind = StepKind::kPoolUpgraded});
    transaction.undo->types.push_back(std::move(old));
  }
  return absl::OkStatus();
}

absl::Status World::MigratePool(const v1::PoolMigrated& migrated, Transaction& transaction) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* old, ExistingPool(migrated.pool().id()));
  if (migrated.pool().name() != old->description().name())
    return Error(Reason::kInvalidRequest, "a migration cannot rename its pool");
  SLOTSTORE_ASSIGN_OR_RETURN(PoolType type, PoolType::Parse(migrated.pool()));
  SLOTSTORE_RETURN_IF_ERROR(CheckIndexes(type));
  std::unique_ptr<const Conversion> conversion;
  if (migrated.has_values()) {
    SLOTSTORE_RETURN_IF_ERROR(CheckValues(migrated.values(), old->slots().size()));
  } else {
    SLOTSTORE_ASSIGN_OR_RETURN(const PoolType from, WithFields(old->type(), migrated.old_fields()));
    SLOTSTORE_ASSIGN_OR_RETURN(conversion, Conversion::Plan(from, type, migrated.changes()));
  }
  const bool keeps_values = conversion && conversion->summary().keeps_values();
  ValueReader supplied(migrated.values());
  const auto convert = [&](std::string_view value, std::string& converted) {
    if (conversion && !keeps_values) return conversion->Convert(value, converted);
    converted = keeps_values ? value : supplied.Next();
    return absl::OkStatus();
  };
  // The old pool's memory comes free once the revision is stored.
  const size_t max_bytes = old->stats().memory_bytes +
                           static_cast<size_t>(std::max<int64_t>(transaction.growth_left_bytes, 0));
  const uint64_t revision = keeps_values || transaction.in_snapshot ? 0 : revision_;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto pool, old->Converted(migrated.pool(), std::move(type),
                                                             convert, revision, max_bytes));
  ReplacePool(pool->id(), pool, pool_ids_.first_generation(pool->id()), transaction.undo);
  if (transaction.undo != nullptr) transaction.undo->steps.back().kind = StepKind::kPoolMigrated;
  if (conversion || transaction.reference_checks == nullptr) return absl::OkStatus();
  pool->links().ForEachFrom(0, 0, [&](uint32_t index, AnyHandle target) {
    if (pool->links().Between(index, target).strict()) {
      transaction.reference_checks->push_back(
          {pool->slots().HandleAt(index), target, transaction.undo->steps.size() - 1});
    }
    return true;
  });
  return absl::OkStatus();
}

absl::Status World::SetIndexes(const v1::Pool& changed, Transaction& transaction) {
  SLOTSTORE_ASSIGN_OR_RETURN(ObjectPool * pool, ExistingPool(changed.id()));
  PoolType next = pool->type();
  next.TakeIndexes(changed);
  SLOTSTORE_RETURN_IF_ERROR(CheckIndexes(next));
  if (transaction.undo != nullptr) {
    transaction.undo->steps.push_back(
        {.handle = AnyHandle(pool->id(), 0, 0), .kind = StepKind::kIndexesSet});
    transaction.undo->types.push_back(pool->type());
  }
  pool->SetIndexes(next);
  return absl::OkStatus();
}

absl::Status World::SetRules(const v1::Rules& rules, Undo* undo) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::shared_ptr<const RuleBook> book, rules_->With(rules));
  rules_.swap(book);
  if (undo == nullptr) return absl::OkStatus();
  undo->steps.push_back({.kind = StepKind::kRulesSet});
  if (!undo->rules) undo->rules = std::move(book);
  return absl::OkStatus();
}

absl::Status World::RemoveRules(const std::string& pool, Undo* undo) {
  if (!rules_->pools().contains(pool)) return absl::OkStatus();
  v1::Rules none;
  none.set_pool(pool);
  return SetRules(none, undo);
}

void World::RestartTimesToLive(uint64_t saved_unix_ms, uint64_t now_unix_ms) {
  for (const auto& pool : pools_) {
    const AttributeTable::Index expiries = pool->attributes().expiries();
    for (const auto& [expiry, index] : expiries) {
      const uint64_t left_ms = expiry - std::min(expiry, saved_unix_ms);
      Attributes attributes = pool->attributes().At(index);
      attributes.expires_unix_ms = now_unix_ms + std::min(left_ms, INT64_MAX - now_unix_ms);
      pool->SetAttributes(index, attributes);
    }
  }
}

absl::Status World::MarkUsed(const v1::UsedPoolId& used, const Transaction& transaction) {
  SLOTSTORE_RETURN_IF_ERROR(CheckInSnapshot(transaction));
  const auto id = static_cast<uint8_t>(used.pool_id());
  if (id != used.pool_id() || pool_by_id_[id] != nullptr || used.first_generation() > kRetired ||
      used.first_generation() < pool_ids_.first_generation(id)) {
    return Error(Reason::kInvalidRequest, "pool id ", used.pool_id(),
                 " cannot be left at generation ", used.first_generation());
  }
  pool_ids_.Free(id, used.first_generation());
  return absl::OkStatus();
}

absl::Status World::Succeed(const World& current, uint64_t revision, bool same_history,
                            bool keeps_saved_rules) {
  if (!keeps_saved_rules) rules_ = current.rules_;
  for (const auto& [pool, rules] : current.rules_->pools()) {
    if (!FindPool(pool).ok()) SLOTSTORE_RETURN_IF_ERROR(RemoveRules(pool, nullptr));
  }
  sessions_ = current.sessions_;
  transfers_ = current.transfers_;
  for (size_t number = 0; number < limits::kPools; ++number) {
    const auto id = static_cast<uint8_t>(number);
    const ObjectPool* theirs = current.PoolWithId(id);
    ObjectPool* ours = pool_by_id_[id];
    const uint32_t their_first = current.pool_ids_.first_generation(id);
    if (ours == nullptr) {
      pool_ids_.Free(id, std::max(pool_ids_.first_generation(id),
                                  theirs != nullptr ? theirs->UnissuedGeneration() : their_first));
    } else if (their_first == kRetired) {
      return Error(Reason::kLimitExceeded, "pool ", Quote(ours->description().name()),
                   " cannot come back: its id, ", id,
                   ", has run out of generations here; load the file into a new world");
    } else {
      RaisePast(theirs, their_first, *ours);
      if (theirs != nullptr && same_history) KeepOwners(*theirs, *ours);
      pool_ids_.Take(id, ours->slots().options().first_generation);
    }
  }
  revision_ = pool_ids_stable_since_ = revision;
  return absl::OkStatus();
}

absl::StatusOr<ObjectPool*> World::ExistingPool(uint32_t id) {
  if (id < limits::kPools && pool_by_id_[id] != nullptr) return pool_by_id_[id];
  return Error(Reason::kPoolNotFound, "there is no pool with id ", id);
}

void World::ReplacePool(uint8_t id, std::shared_ptr<ObjectPool> pool, uint32_t first_generation,
                        Undo* undo) {
  auto place = std::partition_point(pools_.begin(), pools_.end(),
                                    [id](const auto& each) { return each->id() < id; });
  std::shared_ptr<ObjectPool> old;
  if (pool_by_id_[id] != nullptr) {
    old = std::move(*place);
    place = pools_.erase(place);
    for (const auto& [index, name] : old->names()) handle_by_name_.erase(name);
  }
  if (undo != nullptr) {
    undo->steps.push_back({.handle = AnyHandle(id, 0, 0),
                           .before = pool_ids_.first_generation(id),
                           .kind = StepKind::kPoolReplaced});
    undo->pools.push_back(std::move(old));
  }
  pool_by_id_[id] = pool.get();
  if (!pool) {
    pool_ids_.Free(id, first_generation);
    return;
  }
  pool_ids_.Take(id, first_generation);
  for (const auto& [index, name] : pool->names()) {
    handle_by_name_.emplace(name, pool->slots().HandleAt(index));
  }
  pools_.insert(place, std::move(pool));
}

}  // namespace slotstore::internal
