// How a world applies changes. A change may come from a file or another process, so
// each effect is checked in full.
#include <algorithm>
#include <optional>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/state/deltas.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {
namespace {

using StepKind = Undo::Step::Kind;

// Call it before the step is added.
void RememberAttributes(const ObjectPool& pool, AnyHandle handle, Undo& undo) {
  if (const Attributes old = pool.attributes().At(handle.index()); old != Attributes())
    undo.attributes.emplace_back(undo.steps.size(), old);
}

uint64_t RevisionOfItem(const v1::Effect& effect, int item, uint64_t revision) {
  return revision - std::min(OptionalAt(effect.ages(), item), revision - 1);
}

void RememberObject(StepKind kind, const ObjectPool& pool, AnyHandle handle, const std::byte* cell,
                    Undo* undo) {
  if (undo == nullptr) return;
  std::string& bytes = undo->saved.bytes;
  const size_t start = bytes.size();
  pool.values().Save(cell, undo->saved);
  const auto value_bytes = static_cast<uint32_t>(bytes.size() - start);
  const std::string_view name = kind != StepKind::kUpdated ? pool.NameAt(handle.index()) : "";
  if (kind != StepKind::kUpdated) RememberAttributes(pool, handle, *undo);
  if (!name.empty()) bytes += name;
  undo->steps.push_back({handle, pool.RevisionOf(cell), value_bytes,
                         static_cast<uint16_t>(name.size()), kind, pool.documents() != nullptr});
}

void DeferReferenceChecks(const ObjectPool& pool, AnyHandle referrer,
                          World::Transaction& transaction) {
  for (const Reference& reference : pool.written_references()) {
    if (transaction.reference_checks == nullptr || !IsStrict(reference.policy)) continue;
    transaction.reference_checks->push_back(
        {referrer, reference.target, transaction.undo->steps.size() - 1});
  }
}

// Reserved handles count towards a cap, so that each of them can be filled.
absl::Status CheckFree(const ObjectPool& pool, AnyHandle handle) {
  const SlotTable& slots = pool.slots();
  SLOTSTORE_RETURN_IF_ERROR(slots.CheckOccupy(handle));
  if (slots.reserved() == 0 || slots.IsReserved(handle.index()) ||
      slots.HasRoomFor(slots.reserved() + 1)) {
    return absl::OkStatus();
  }
  return Error(Reason::kPoolFull,
               "the pool's objects and reserved handles have reached its maximum of ",
               slots.options().max_objects);
}

}  // namespace

// Charges what a pool grows by to a transaction, looking every so many slots. One JSON document can
// take many times the size of its text, so the pool is also told how much is left.
class World::GrowthMeter {
 public:
  GrowthMeter(ObjectPool& pool, Transaction& transaction)
      : pool_(pool), transaction_(transaction), bytes_(Measure()) {
    pool.LimitGrowth(std::max<int64_t>(transaction.growth_left_bytes, 0));
  }

  absl::Status AfterItem(int item, int count) {
    if ((item + 1) % 64 != 0 && item + 1 != count) return absl::OkStatus();
    const int64_t before = std::exchange(bytes_, Measure());
    transaction_.growth_left_bytes -= std::max<int64_t>(bytes_ - before, 0);
    if (transaction_.growth_left_bytes >= 0) return absl::OkStatus();
    return Error(Reason::kLimitExceeded, "the objects need more memory than is allowed");
  }

 private:
  int64_t Measure() const { return static_cast<int64_t>(pool_.stats().memory_bytes); }

  const ObjectPool& pool_;
  Transaction& transaction_;
  int64_t bytes_;
};

absl::Status World::Apply(const v1::Change& change, Undo* undo, size_t max_growth_bytes) {
  if (change.revision() < revision_) {
    return Error(Reason::kRevisionMismatch, "the change is revision ", change.revision(),
                 ", but the world is at ", revision_);
  }
  if (undo != nullptr) undo->revision_before = revision_;
  Transaction transaction{.revision = change.revision(),
                          .undo = undo,
                          .in_snapshot = undo == nullptr && change.revision() == revision_,
                          .growth_left_bytes = static_cast<int64_t>(max_growth_bytes)};
  for (const v1::Effect& effect : change.effects()) {
    if (absl::Status status = ApplyEffect(effect, transaction); !status.ok()) {
      if (undo != nullptr) Revert(std::exchange(*undo, {}));
      return status;
    }
  }
  revision_ = change.revision();
  return absl::OkStatus();
}

template <typename Write>
absl::Status World::Rewrite(const v1::Effect& effect,
                            const google::protobuf::RepeatedField<uint64_t>& handles,
                            const v1::Values& values, Transaction& transaction, Write write) {
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(values, handles.size()));
  ValueReader reader(values);
  // Only for documents. Any other value takes about what it took in the request.
  std::optional<GrowthMeter> growth;
  for (int i = 0; i < handles.size(); ++i) {
    PrefetchAhead(handles, i);
    const auto handle = AnyHandle::FromBits(handles[i]);
    ObjectPool* pool = pool_by_id_[handle.pool()];
    std::byte* cell = pool != nullptr ? pool->slots().Find(handle) : nullptr;
    if (cell == nullptr) return AtItem(ExplainMissing(handle), i);
    if (pool->documents() != nullptr && !growth) growth.emplace(*pool, transaction);
    RememberObject(StepKind::kUpdated, *pool, handle, cell, transaction.undo);
    const uint64_t revision = RevisionOfItem(effect, i, revision_);
    if (absl::Status status = write(*pool, handle, cell, reader.Next(), revision); !status.ok())
      return AtItem(status, i);
    DeferReferenceChecks(*pool, handle, transaction);
    if (!growth) continue;
    const bool pool_goes_on =
        i + 1 < handles.size() && AnyHandle::FromBits(handles[i + 1]).pool() == handle.pool();
    SLOTSTORE_RETURN_IF_ERROR(growth->AfterItem(i, pool_goes_on ? handles.size() : i + 1));
    if (!pool_goes_on) growth.reset();
  }
  return absl::OkStatus();
}

absl::Status World::ApplyEffect(const v1::Effect& effect, Transaction& transaction) {
  revision_ = transaction.revision;
  switch (effect.kind_case()) {
    case v1::Effect::kCreated:
      return Create(effect.created(), StepKind::kCreated, transaction);
    case v1::Effect::kUpdated:
      return Update(effect, effect.updated(), transaction);
    case v1::Effect::kBytesChanged:
    case v1::Effect::kFieldsChanged: {
      SLOTSTORE_ASSIGN_OR_RETURN(const v1::ObjectsUpdated updated, ExpandDelta(*this, effect));
      return Update(effect, updated, transaction);
    }
    case v1::Effect::kPatched:
      return Rewrite(effect, effect.patched().handles(), effect.patched().patches(), transaction,
                     [&](ObjectPool& pool, AnyHandle handle, std::byte* cell,
                         std::string_view patch, uint64_t revision) {
                       return pool.Patch(
                           handle, cell, effect.patched().format(), patch, revision,
                           transaction.undo != nullptr ? &transaction.undo->saved : nullptr);
                     });
    case v1::Effect::kAttributesSet:
      return SetAttributes(effect, transaction);
    case v1::Effect::kRenamed:
      return Rename(effect, transaction);
    case v1::Effect::kDestroyed:
      return Remove(effect.destroyed(), StepKind::kDestroyed, transaction);
    case v1::Effect::kEntered:
    case v1::Effect::kLeft:
    case v1::Effect::kPoolLeft:
      // A handle that left can name its object again, which no other copy of a world may allow.
      if (copy_kind_ != CopyKind::kMirror)
        return Error(Reason::kInvalidRequest, "the change holds what belongs in a watch");
      return effect.has_entered() ? Create(effect.entered(), StepKind::kEntered, transaction)
             : effect.has_left()  ? Remove(effect.left(), StepKind::kLeft, transaction)
                                  : LeavePool(effect.pool_left(), transaction);
    case v1::Effect::kSessionOpened:
      return OpenSession(effect.session_opened(), transaction);
    case v1::Effect::kSessionClosed:
      return CloseSession(effect.session_closed(), transaction);
    case v1::Effect::kReserved:
      return copy_kind_ == CopyKind::kMirror ? absl::OkStatus()
                                             : Reserve(effect.reserved(), transaction);
    case v1::Effect::kReleased:
      return copy_kind_ == CopyKind::kMirror ? absl::OkStatus()
                                             : Release(effect.released(), transaction);
    case v1::Effect::kPoolCreated:
      return CreatePool(effect.pool_created(), transaction);
    case v1::Effect::kPoolCleared:
      return RemoveObjects(effect.pool_cleared(), /*drop=*/false, transaction);
    case v1::Effect::kPoolDropped:
      return RemoveObjects(effect.pool_dropped(), /*drop=*/true, transaction);
    case v1::Effect::kPoolUpgraded:
      return UpgradePool(effect.pool_upgraded(), transaction);
    case v1::Effect::kPoolMigrated:
      return MigratePool(effect.pool_migrated(), transaction);
    case v1::Effect::kIndexesSet:
      return SetIndexes(effect.indexes_set(), transaction);
    case v1::Effect::kRulesSet:
      if (effect.rules_set().has_pool())
        SLOTSTORE_RETURN_IF_ERROR(FindPool(effect.rules_set().pool()).status());
      return SetRules(effect.rules_set(), transaction.undo);
    case v1::Effect::kTransferStep:
      return TakeTransferStep(effect.transfer_step(), transaction);
    case v1::Effect::kDeadSlots:
      return MarkDead(effect.dead_slots(), transaction);
    case v1::Effect::kUsedPoolId:
      return MarkUsed(effect.used_pool_id(), transaction);
    case v1::Effect::KIND_NOT_SET:
      break;
  }
  return Error(Reason::kUnsupportedVersion, "the change holds an effect from a newer release");
}

absl::Status World::Update(const v1::Effect& effect, const v1::ObjectsUpdated& updated,
                           Transaction& transaction) {
  return Rewrite(effect, updated.handles(), updated.values(), transaction,
                 [](ObjectPool& pool, AnyHandle handle, std::byte* cell, std::string_view value,
                    uint64_t revision) { return pool.Update(handle, cell, value, revision); });
}

absl::Status World::SetAttributes(const v1::Effect& effect, Transaction& transaction) {
  const v1::AttributesSet& set = effect.attributes_set();
  SLOTSTORE_RETURN_IF_ERROR(CheckAttributes(set.attributes(), set.handles_size()));
  if (set.has_values()) SLOTSTORE_RETURN_IF_ERROR(CheckValues(set.values(), set.handles_size()));
  for (int i = 0; i < set.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(set.handles(i));
    const std::byte* cell = Find(handle);
    if (cell == nullptr) return AtItem(ExplainMissing(handle), i);
    const Attributes attributes = AttributesAt(set.attributes(), i);
    SLOTSTORE_RETURN_IF_ERROR(CheckOwnerExists(attributes.owner));
    ObjectPool& pool = *pool_by_id_[handle.pool()];
    if (transaction.undo != nullptr) {
      RememberAttributes(pool, handle, *transaction.undo);
      transaction.undo->steps.push_back(
          {.handle = handle, .before = pool.RevisionOf(cell), .kind = StepKind::kAttributesSet});
    }
    pool.SetAttributes(handle.index(), attributes);
    pool.Touch(handle, RevisionOfItem(effect, i, revision_));
  }
  return absl::OkStatus();
}

absl::Status World::Rename(const v1::Effect& effect, Transaction& transaction) {
  const v1::ObjectsRenamed& renamed = effect.renamed();
  if (renamed.names_size() != renamed.handles_size()) {
    return Error(Reason::kInvalidRequest, "there are ", renamed.names_size(), " names for ",
                 renamed.handles_size(), " objects");
  }
  for (int i = 0; i < renamed.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(renamed.handles(i));
    if (Find(handle) == nullptr) return AtItem(ExplainMissing(handle), i);
    SetName(handle, "", transaction.undo);
  }
  for (int i = 0; i < renamed.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(renamed.handles(i));
    const std::string& name = renamed.names(i);
    if (absl::Status status = name.empty() ? absl::OkStatus() : CheckNameIsFree(name); !status.ok())
      return AtItem(status, i);
    SetName(handle, name, transaction.undo);
    pool_by_id_[handle.pool()]->Touch(handle, RevisionOfItem(effect, i, revision_));
  }
  return absl::OkStatus();
}

void World::SetName(AnyHandle handle, std::string_view name, Undo* undo) {
  ObjectPool& pool = *pool_by_id_[handle.pool()];
  const std::string_view old = pool.NameAt(handle.index());
  if (undo != nullptr) {
    undo->saved.bytes += old;
    undo->steps.push_back({.handle = handle,
                           .before = pool.RevisionOf(Find(handle)),
                           .name_bytes = static_cast<uint16_t>(old.size()),
                           .kind = StepKind::kRenamed});
  }
  if (!old.empty()) handle_by_name_.erase(Piece(old));
  if (!name.empty()) handle_by_name_.emplace(std::string(name), handle);
  pool.Rename(handle.index(), name);
}

absl::Status World::TakeTransferStep(const std::string& encoded, Transaction& transaction) {
  TransferStep step;
  if (!step.ParseFromString(encoded))
    return Error(Reason::kInvalidRequest, "a step of a transfer cannot be decoded");
  if (transaction.undo != nullptr) {
    transaction.undo->steps.push_back({.kind = StepKind::kTransfersChanged});
    transaction.undo->transfers.push_back(transfers_);
  }
  return transfers_.Apply(std::move(step));
}

absl::Status World::Create(const v1::ObjectsCreated& created, StepKind kind,
                           Transaction& transaction) {
  const int count = created.handles_size();
  SLOTSTORE_RETURN_IF_ERROR(CheckAttributes(created.attributes(), count));
  SLOTSTORE_RETURN_IF_ERROR(CheckValues(created.values(), count));
  SLOTSTORE_RETURN_IF_ERROR(CheckOptionalColumn("names", created.names_size(), count));
  SLOTSTORE_RETURN_IF_ERROR(CheckOptionalColumn("revisions", created.revisions_size(), count));
  if (count == 0) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(ObjectPool * pool,
                             ExistingPool(AnyHandle::FromBits(created.handles(0)).pool()));

  ValueReader values(created.values());
  GrowthMeter growth(*pool, transaction);
  for (int i = 0; i < count; ++i) {
    if (absl::Status status = CreateOne(*pool, created, i, values.Next(), kind, transaction);
        !status.ok())
      return AtItem(status, i);
    SLOTSTORE_RETURN_IF_ERROR(growth.AfterItem(i, count));
  }
  return absl::OkStatus();
}

absl::Status World::CreateOne(ObjectPool& pool, const v1::ObjectsCreated& created, int item,
                              std::string_view value, StepKind kind, Transaction& transaction) {
  const auto handle = AnyHandle::FromBits(created.handles(item));
  const SlotTable& slots = pool.slots();
  const uint32_t generation_before = slots.GenerationAt(handle.index());
  // A rollback can bring back an object from before the pool's first generation.
  const bool revived = (transaction.in_snapshot || kind == StepKind::kEntered) &&
                       handle.generation() != 0 && handle.generation() < generation_before &&
                       generation_before == slots.options().first_generation &&
                       !slots.IsReserved(handle.index());
  SLOTSTORE_RETURN_IF_ERROR(CheckFree(
      pool, revived ? AnyHandle(handle.pool(), generation_before, handle.index()) : handle));

  const std::string_view name = created.names().empty() ? std::string_view() : created.names(item);
  if (!name.empty()) SLOTSTORE_RETURN_IF_ERROR(CheckNameIsFree(name));
  const uint64_t revision = created.revisions().empty() ? revision_ : created.revisions(item);
  if (revision == 0 || revision > revision_) {
    return Error(Reason::kInvalidRequest, "object ", ToString(handle), " cannot be at revision ",
                 revision);
  }
  const Attributes attributes =
      created.has_attributes() ? AttributesAt(created.attributes(), item) : Attributes();
  SLOTSTORE_RETURN_IF_ERROR(CheckOwnerExists(attributes.owner));
  const bool filled = slots.reserved() > 0 && slots.IsReserved(handle.index());
  SLOTSTORE_RETURN_IF_ERROR(pool.Create(handle, value, revision, name));
  if (!name.empty()) handle_by_name_.emplace(std::string(name), handle);
  if (transaction.undo != nullptr) {
    if (filled) RememberAttributes(pool, handle, *transaction.undo);
    transaction.undo->steps.push_back(
        {.handle = handle, .before = generation_before, .kind = filled ? StepKind::kFilled : kind});
    DeferReferenceChecks(pool, handle, transaction);
  }
  if (filled || created.has_attributes()) pool.SetAttributes(handle.index(), attributes);
  return absl::OkStatus();
}

absl::Status World::Remove(const v1::ObjectsRemoved& removed, StepKind kind,
                           Transaction& transaction) {
  for (int i = 0; i < removed.handles_size(); ++i) {
    PrefetchAhead(removed.handles(), i);
    const auto handle = AnyHandle::FromBits(removed.handles(i));
    const std::byte* cell = Find(handle);
    if (cell == nullptr) return AtItem(ExplainMissing(handle), i);
    ObjectPool& pool = *pool_by_id_[handle.pool()];
    RememberObject(kind, pool, handle, cell, transaction.undo);
    // An object that leaves may enter again. If a rollback brought it back from before the pool's
    // first generation, its slot looks unused meanwhile.
    Vacate(pool, handle.index(),
           kind == StepKind::kLeft
               ? std::max(handle.generation(), pool.slots().options().first_generation)
               : pool.GenerationAfter(handle.index()));
  }
  return absl::OkStatus();
}

absl::Status World::Reserve(const v1::Reservations& reserved, Transaction& transaction) {
  if (reserved.handles().empty()) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(ObjectPool * pool,
                             ExistingPool(AnyHandle::FromBits(reserved.handles(0)).pool()));
  GrowthMeter growth(*pool, transaction);
  for (int i = 0; i < reserved.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(reserved.handles(i));
    SLOTSTORE_RETURN_IF_ERROR(CheckFree(*pool, handle));
    if (pool->slots().IsReserved(handle.index())) {
      return Error(Reason::kHandleInUse, "handle ", ToString(handle), " is already reserved");
    }
    const uint64_t owner = OptionalAt(reserved.owners(), i);
    SLOTSTORE_RETURN_IF_ERROR(CheckSession(owner));
    if (transaction.undo != nullptr) {
      transaction.undo->steps.push_back({.handle = handle,
                                         .before = pool->slots().GenerationAt(handle.index()),
                                         .kind = StepKind::kReserved});
    }
    pool->Reserve(handle);
    pool->SetAttributes(handle.index(), {.owner = owner});
    SLOTSTORE_RETURN_IF_ERROR(growth.AfterItem(i, reserved.handles_size()));
  }
  return absl::OkStatus();
}

absl::Status World::Release(const v1::Reservations& released, Transaction& transaction) {
  for (int i = 0; i < released.handles_size(); ++i) {
    const auto handle = AnyHandle::FromBits(released.handles(i));
    ObjectPool* pool = pool_by_id_[handle.pool()];
    if (Find(handle) != nullptr) {
      return AtItem(Error(Reason::kHandleInUse, "handle ", ToString(handle),
                          " has an object; destroy that instead"),
                    i);
    }
    if (pool == nullptr || !pool->slots().IsReserved(handle.index()) ||
        pool->slots().HandleAt(handle.index()) != handle) {
      return AtItem(ExplainMissing(handle), i);
    }
    if (transaction.undo != nullptr) {
      RememberAttributes(*pool, handle, *transaction.undo);
      transaction.undo->steps.push_back(
          {.handle = handle, .before = handle.generation(), .kind = StepKind::kReleased});
    }
    pool->Vacate(handle.index(), handle.generation() + 1);
  }
  return absl::OkStatus();
}

absl::Status World::MarkDead(const v1::DeadSlots& dead, Transaction& transaction) {
  SLOTSTORE_RETURN_IF_ERROR(CheckInSnapshot(transaction));
  SLOTSTORE_ASSIGN_OR_RETURN(ObjectPool * pool, ExistingPool(dead.pool_id()));
  if (dead.indexes_size() != dead.generations_size())
    return Error(Reason::kInvalidRequest, "dead slots need one generation each");
  GrowthMeter growth(*pool, transaction);
  for (int i = 0; i < dead.indexes_size(); ++i) {
    const uint32_t index = dead.indexes(i);
    const uint32_t generation = dead.generations(i);
    if (index > kMaxIndex || generation > kRetired || generation < pool->GenerationAfter(index) ||
        pool->slots().IsReserved(index)) {
      return Error(Reason::kInvalidRequest, "slot ", index, " of pool ", dead.pool_id(),
                   " cannot go on at generation ", generation);
    }
    pool->Raise(index, generation);
    SLOTSTORE_RETURN_IF_ERROR(growth.AfterItem(i, dead.indexes_size()));
  }
  return absl::OkStatus();
}

absl::Status World::CheckInSnapshot(const Transaction& transaction) const {
  if (transaction.in_snapshot) return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "revision ", revision_,
               " holds what belongs in a snapshot");
}

void World::Vacate(ObjectPool& pool, uint32_t index, uint32_t generation) {
  if (const std::string_view name = pool.NameAt(index); !name.empty())
    handle_by_name_.erase(Piece(name));
  pool.Vacate(index, generation);
}

}  // namespace slotstore::internal
