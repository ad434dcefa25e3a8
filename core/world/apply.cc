// How a world applies and reverts changes. A change may come from a file or another process, so
// each effect is checked in full.
#include <algorithm>
#include <cstdlib>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/values.h"
#include "slotstore/core/world/world.h"

namespace slotstore::internal {
namespace {

using StepKind = Undo::Step::Kind;

constexpr int kCreatesPerGrowthCheck = 64;

void RememberObject(StepKind kind, const ObjectPool& pool, AnyHandle handle, const std::byte* cell,
                    Undo* undo) {
  if (undo == nullptr) return;
  const size_t start = undo->bytes.size();
  pool.values().AppendTo(cell, undo->bytes);
  const auto value_bytes = static_cast<uint32_t>(undo->bytes.size() - start);
  const std::string_view name = kind == StepKind::kDestroyed ? pool.NameAt(handle.index()) : "";
  if (!name.empty()) undo->bytes += name;
  undo->steps.push_back(
      {handle, pool.RevisionOf(cell), value_bytes, static_cast<uint16_t>(name.size()), kind});
}

// A value that the pool held a moment ago cannot be refused.
void Restored(const absl::Status& status) {
  if (!status.ok()) std::abort();
}

absl::Status OnlyInSnapshots() {
  return Error(Reason::kInvalidRequest, "dead slots and pool ids belong in a snapshot");
}

}  // namespace

absl::Status World::Apply(const v1::Change& change, Undo* undo) {
  if (change.revision() < revision_) {
    return Error(Reason::kRevisionMismatch, "the change is revision ", change.revision(),
                 ", but the world is at ", revision_);
  }
  if (undo != nullptr) undo->revision_before = revision_;
  Transaction transaction{change.revision(), undo};
  for (const v1::Effect& effect : change.effects()) {
    if (absl::Status status = ApplyEffect(effect, transaction); !status.ok()) {
      if (undo != nullptr) Revert(std::exchange(*undo, {}));
      return status;
    }
  }
  revision_ = change.revision();
  return absl::OkStatus();
}

absl::Status World::ApplyEffect(const v1::Effect& effect, Transaction& transaction) {
  revision_ = transaction.revision;
  switch (effect.kind_case()) {
    case v1::Effect::kCreated:
      return Create(effect.created(), transaction);
    case v1::Effect::kUpdated:
      return Update(effect.updated(), transaction);
    case v1::Effect::kDestroyed:
      return Destroy(effect.destroyed(), transaction);
    case v1::Effect::kPoolCreated:
      return CreatePool(effect.pool_created(), transaction);
    case v1::Effect::kPoolCleared: {
      SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, ExistingPool(effect.pool_cleared().id()));
      ReplacePool(pool->id(), pool->Emptied(), pool_ids_.first_generation(pool->id()),
                  transaction.undo);
      return absl::OkStatus();
    }
    case v1::Effect::kPoolDropped: {
      SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, ExistingPool(effect.pool_dropped().id()));
      ReplacePool(pool->id(), nullptr, pool->slots().UnissuedGeneration(), transaction.undo);
      last_drop_revision_ = revision_;
      return absl::OkStatus();
    }
    case v1::Effect::kDeadSlots:
      return MarkDead(effect.dead_slots(), transaction);
    case v1::Effect::kUsedPoolId:
      return MarkUsed(effect.used_pool_id(), transaction);
    case v1::Effect::KIND_NOT_SET:
      break;
  }
  return Error(Reason::kUnsupportedVersion, "the change holds an effect from a newer release");
}

absl::Status World::Create(const v1::ObjectsCreated& created, Transaction& transaction) {
  const int count = created.handles_size();
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(created.values(), count));
  SLOTSTORE_RETURN_IF_ERROR(CheckOptionalColumn("names", created.names_size(), count));
  SLOTSTORE_RETURN_IF_ERROR(CheckOptionalColumn("revisions", created.revisions_size(), count));
  if (count == 0) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(ObjectPool * pool,
                             ExistingPool(AnyHandle::FromBits(created.handles(0)).pool()));

  ValueReader values(created.values());
  auto pool_bytes = static_cast<int64_t>(pool->stats().memory_bytes);
  for (int i = 0; i < count; ++i) {
    const absl::Status status = CreateOne(
        *pool, AnyHandle::FromBits(created.handles(i)), values.Next(),
        created.revisions().empty() ? transaction.revision : created.revisions(i),
        created.names().empty() ? std::string_view() : created.names(i), transaction.undo);
    if (!status.ok()) return AtItem(status, i);
    if ((i + 1) % kCreatesPerGrowthCheck != 0 && i + 1 != count) continue;
    const auto bytes_now = static_cast<int64_t>(pool->stats().memory_bytes);
    transaction.growth_left_bytes -= std::max<int64_t>(bytes_now - pool_bytes, 0);
    pool_bytes = bytes_now;
    if (transaction.growth_left_bytes < 0) {
      return Error(Reason::kLimitExceeded, "the objects need more memory than is allowed");
    }
  }
  return absl::OkStatus();
}

absl::Status World::CreateOne(ObjectPool& pool, AnyHandle handle, std::string_view value,
                              uint64_t revision, std::string_view name, Undo* undo) {
  SLOTSTORE_RETURN_IF_ERROR(pool.slots().CheckOccupy(handle));
  if (!name.empty()) {
    SLOTSTORE_RETURN_IF_ERROR(CheckName("object", name));
    if (const AnyHandle holder = HandleNamed(name)) {
      return Error(Reason::kNameInUse, "the name ", Quote(name), " belongs to object ",
                   ToString(holder));
    }
  }
  const uint32_t generation_before = pool.slots().GenerationAt(handle.index());
  SLOTSTORE_RETURN_IF_ERROR(pool.Create(handle, value, revision, name));
  if (!name.empty()) handle_by_name_.emplace(std::string(name), handle);
  if (undo != nullptr) undo->steps.push_back({.handle = handle, .before = generation_before});
  return absl::OkStatus();
}

absl::Status World::Update(const v1::ObjectsUpdated& updated, Transaction& transaction) {
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(updated.values(), updated.handles_size()));
  ValueReader values(updated.values());
  for (int i = 0; i < updated.handles_size(); ++i) {
    PrefetchAhead(updated.handles(), i);
    const auto handle = AnyHandle::FromBits(updated.handles(i));
    ObjectPool* pool = pool_by_id_[handle.pool()];
    std::byte* cell = pool != nullptr ? pool->slots().Find(handle) : nullptr;
    if (cell == nullptr) return AtItem(ExplainMissing(handle), i);
    RememberObject(StepKind::kUpdated, *pool, handle, cell, transaction.undo);
    const absl::Status status = pool->Update(handle, cell, values.Next(), transaction.revision);
    if (!status.ok()) return AtItem(status, i);
  }
  return absl::OkStatus();
}

absl::Status World::Destroy(const v1::ObjectsDestroyed& destroyed, Transaction& transaction) {
  for (int i = 0; i < destroyed.handles_size(); ++i) {
    PrefetchAhead(destroyed.handles(), i);
    const auto handle = AnyHandle::FromBits(destroyed.handles(i));
    const std::byte* cell = Find(handle);
    if (cell == nullptr) return AtItem(ExplainMissing(handle), i);
    ObjectPool& pool = *pool_by_id_[handle.pool()];
    RememberObject(StepKind::kDestroyed, pool, handle, cell, transaction.undo);
    Vacate(pool, handle.index(), handle.generation() + 1);
  }
  return absl::OkStatus();
}

absl::Status World::CreatePool(const v1::PoolCreated& created, Transaction& transaction) {
  const v1::Pool& description = created.pool();
  SLOTSTORE_RETURN_IF_ERROR(CheckName("pool", description.name()));
  SLOTSTORE_ASSIGN_OR_RETURN(const PoolType type, PoolType::Parse(description.type()));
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
  ReplacePool(id, std::make_shared<ObjectPool>(description, type, generation, layout_), generation,
              transaction.undo);
  return absl::OkStatus();
}

absl::Status World::MarkDead(const v1::DeadSlots& dead, const Transaction& transaction) {
  if (transaction.undo != nullptr) return OnlyInSnapshots();
  SLOTSTORE_ASSIGN_OR_RETURN(ObjectPool * pool, ExistingPool(dead.pool_id()));
  if (dead.indexes_size() != dead.generations_size()) {
    return Error(Reason::kInvalidRequest, "dead slots need one generation each");
  }
  for (int i = 0; i < dead.indexes_size(); ++i) {
    const uint32_t index = dead.indexes(i);
    const uint32_t generation = dead.generations(i);
    if (index > kMaxIndex || pool->slots().IsLive(index) || generation > kRetired ||
        generation < pool->slots().GenerationAt(index)) {
      return Error(Reason::kInvalidRequest, "slot ", index, " of pool ", dead.pool_id(),
                   " cannot be dead at generation ", generation);
    }
    pool->Vacate(index, generation);
  }
  return absl::OkStatus();
}

absl::Status World::MarkUsed(const v1::UsedPoolId& used, const Transaction& transaction) {
  if (transaction.undo != nullptr) return OnlyInSnapshots();
  const auto id = static_cast<uint8_t>(used.pool_id());
  if (id != used.pool_id() || pool_by_id_[id] != nullptr || used.first_generation() > kRetired ||
      used.first_generation() < pool_ids_.first_generation(id)) {
    return Error(Reason::kInvalidRequest, "pool id ", used.pool_id(),
                 " cannot be left at generation ", used.first_generation());
  }
  pool_ids_.Free(id, used.first_generation());
  last_drop_revision_ = revision_;
  return absl::OkStatus();
}

void World::Revert(Undo undo) {
  std::string_view bytes = undo.bytes;
  for (; !undo.steps.empty(); undo.steps.pop_back()) {
    const Undo::Step& step = undo.steps.back();
    const std::string_view old = bytes.substr(bytes.size() - step.value_bytes - step.name_bytes);
    const std::string_view value = old.substr(0, step.value_bytes);
    const std::string_view name = old.substr(step.value_bytes);
    bytes.remove_suffix(old.size());
    ObjectPool* pool = pool_by_id_[step.handle.pool()];
    switch (step.kind) {
      case StepKind::kCreated:
        Vacate(*pool, step.handle.index(), static_cast<uint32_t>(step.before));
        break;
      case StepKind::kUpdated:
        Restored(pool->Update(step.handle, pool->slots().Find(step.handle), value, step.before));
        break;
      case StepKind::kDestroyed:
        Restored(pool->Create(step.handle, value, step.before, name));
        if (!name.empty()) handle_by_name_.emplace(std::string(name), step.handle);
        break;
      case StepKind::kPoolReplaced:
        ReplacePool(step.handle.pool(), std::move(undo.pools.back()),
                    static_cast<uint32_t>(step.before), nullptr);
        undo.pools.pop_back();
        break;
    }
  }
  revision_ = undo.revision_before;
}

absl::StatusOr<ObjectPool*> World::ExistingPool(uint32_t id) {
  if (id < limits::kPools && pool_by_id_[id] != nullptr) return pool_by_id_[id];
  return Error(Reason::kPoolNotFound, "there is no pool with id ", id);
}

void World::Vacate(ObjectPool& pool, uint32_t index, uint32_t generation) {
  if (const std::string_view name = pool.NameAt(index); !name.empty()) {
    handle_by_name_.erase(Piece(name));
  }
  pool.Vacate(index, generation);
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
