#include "slotstore/core/world/pools/object_pool.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

constexpr size_t kRelocatedBytesPerStep = size_t{64} * 1024;
constexpr size_t kVisitCostBytes = 64;

size_t RoundUp(size_t bytes, size_t step) { return (bytes + step - 1) / step * step; }

CellType CellFor(size_t revision_offset, CopyKind copy_kind) {
  const size_t alignment = copy_kind == CopyKind::kMirror ? 16 : 8;
  return {RoundUp(revision_offset + sizeof(uint64_t), alignment), alignment};
}

}  // namespace

ObjectPool::ObjectPool(const v1::Pool& pool, PoolType type, uint32_t first_generation,
                       CopyKind copy_kind)
    : type_(std::move(type)),
      copy_kind_(copy_kind),
      values_(ValueStore::For(type_, copy_kind)),
      documents_(type_.kind == PoolType::Kind::kJson ? static_cast<DocumentStore*>(values_.get())
                                                     : nullptr),
      revision_offset_(RoundUp(values_->cell_bytes(), sizeof(uint64_t))),
      slots_({static_cast<uint8_t>(pool.id()), pool.max_objects(), first_generation},
             CellFor(revision_offset_, copy_kind)) {
  description_.set_name(pool.name());
  description_.set_id(pool.id());
  description_.set_max_objects(pool.max_objects());
  type_.Describe(description_);
  DeclareIndexes();
}

std::shared_ptr<ObjectPool> ObjectPool::Emptied() const {
  auto emptied = std::make_shared<ObjectPool>(description_, type_,
                                              slots_.options().first_generation, copy_kind_);
  slots_.Emptied().Swap(emptied->slots_);
  for (const auto& [index, generation] : skips_) emptied->Raise(index, generation);
  return emptied;
}

absl::StatusOr<std::shared_ptr<ObjectPool>> ObjectPool::Converted(const v1::Pool& pool,
                                                                  PoolType type, Converter convert,
                                                                  uint64_t revision,
                                                                  size_t max_bytes) const {
  constexpr size_t kSlotsPerMeasurement = 64;
  auto next = std::make_shared<ObjectPool>(pool, std::move(type), slots_.options().first_generation,
                                           copy_kind_);
  if (const size_t used = slots_.size() + slots_.reserved(); !next->slots_.HasRoomFor(used)) {
    return Error(Reason::kPoolFull, "its ", used,
                 " objects and reserved handles pass the maximum of ", pool.max_objects());
  }
  std::string value;
  std::string converted;
  size_t visited = 0;
  for (uint32_t index = slots_.NextUsed(0); index != SlotTable::kEnd;
       index = slots_.NextUsed(index + 1)) {
    const AnyHandle handle = slots_.HandleAt(index);
    const bool live = slots_.IsLive(index);
    if (live) {
      const std::byte* cell = slots_.Find(handle);
      value.clear();
      values_->AppendTo(cell, value);
      absl::Status status = convert(value, converted);
      if (status.ok())
        status = next->Create(handle, converted, revision != 0 ? revision : RevisionOf(cell),
                              NameAt(index));
      if (!status.ok()) {
        return Error(Reason::kIncompatibleSchema, "object ", ToString(handle),
                     " would not fit: ", ErrorText(status));
      }
    }
    if (!live && slots_.IsReserved(index)) {
      next->Reserve(handle);
    } else if (!live || HasSkipAt(index)) {
      next->Raise(index, GenerationAfter(index));
    }
    if (!attributes_.empty()) next->SetAttributes(index, attributes_.At(index));
    if (++visited % kSlotsPerMeasurement == 0 && next->stats().memory_bytes > max_bytes) {
      return WithDetail(
          Error(Reason::kLimitExceeded, "the converted objects need more memory than is allowed"),
          kLimitDetail, "memory");
    }
  }
  return next;
}

v1::Pool ObjectPool::DescriptionWithSchema() const {
  v1::Pool pool = description_;
  if (type_.schema) pool.set_schema(type_.schema->encoded());
  return pool;
}

PoolStats ObjectPool::stats() const {
  PoolStats stats = slots_.stats();
  // The world's index of names holds a second copy of each.
  const size_t name_entry_bytes = sizeof(decltype(names_)::value_type) + 1;
  stats.memory_bytes += sizeof(*this) + values_->memory_bytes() + derived_.memory_bytes() +
                        attributes_.memory_bytes() + indexes_.totals().memory_bytes +
                        2 * (names_.capacity() * name_entry_bytes + name_bytes_) +
                        skips_.capacity() * (sizeof(decltype(skips_)::value_type) + 1) +
                        (type_.schema ? type_.schema->memory_bytes() : 0) +
                        (type_.layout ? type_.layout->memory_bytes() : 0);
  return stats;
}

absl::Status ObjectPool::CheckIsExpected(std::string_view expected, AnyHandle handle) const {
  if (expected.empty() || expected == description_.name()) return absl::OkStatus();
  return Error(Reason::kWrongPool, "object ", ToString(handle), " is in pool ",
               Quote(description_.name()), ", not ", Quote(expected));
}

uint32_t ObjectPool::GenerationAfter(uint32_t index) const {
  return std::max(slots_.GenerationAfter(index), HasSkipAt(index) ? skips_.at(index) : 0);
}

uint32_t ObjectPool::UnissuedGeneration() const {
  uint32_t unissued = slots_.UnissuedGeneration();
  for (const auto& [index, generation] : skips_) unissued = std::max(unissued, generation);
  return unissued;
}

std::string_view ObjectPool::NameAt(uint32_t index) const {
  if (names_.empty()) return {};
  const auto found = names_.find(index);
  return found == names_.end() ? std::string_view() : found->second;
}

void ObjectPool::AppendObjectTo(AnyHandle handle, const Attributes& attributes,
                                v1::ObjectsCreated& objects) const {
  const std::byte* cell = slots_.Find(handle);
  AppendName(NameAt(handle.index()), objects.handles_size(), *objects.mutable_names());
  AppendAttributes(attributes, objects.handles_size(), objects);
  objects.add_handles(handle.bits());
  objects.add_revisions(RevisionOf(cell));
  AppendValueTo(cell, *objects.mutable_values());
}

ObjectCopy ObjectPool::CopyOf(AnyHandle handle) const {
  const std::byte* cell = slots_.Find(handle);
  ObjectCopy copy{.revision = RevisionOf(cell),
                  .name = std::string(NameAt(handle.index())),
                  .attributes = attributes_.At(handle.index())};
  values_->AppendTo(cell, copy.value);
  return copy;
}

std::optional<std::string> ObjectPool::ClearingPatch(AnyHandle referrer,
                                                     std::span<const AnyHandle> targets) const {
  if (documents_ == nullptr) return std::nullopt;
  const std::byte* cell = slots_.Find(referrer);
  return derived_.reference_places().ClearingPatch(referrer.index(), documents_->Document(cell),
                                                   DocumentStore::TextBytes(cell), links(),
                                                   targets);
}

absl::Status ObjectPool::Create(AnyHandle handle, std::string_view value, uint64_t revision,
                                std::string_view name) {
  const uint32_t index = handle.index();
  const SlotChange change(*this, index);
  const uint32_t generation_before = slots_.GenerationAt(index);
  const bool was_reserved = slots_.reserved() > 0 && slots_.IsReserved(index);
  std::byte* cell = slots_.Occupy(handle);
  found_.clear();
  if (absl::Status status = values_->Write(cell, /*occupied=*/false, value, found_); !status.ok()) {
    slots_.MarkFree(index, generation_before);
    if (was_reserved) slots_.Reserve(handle);
    return status;
  }
  SetRevision(cell, revision);
  SetName(index, name);
  derived_.Update({ObjectChange::Kind::kCreated, *this, index, found_});
  return absl::OkStatus();
}

absl::Status ObjectPool::Update(AnyHandle handle, std::byte* cell, std::string_view value,
                                uint64_t revision) {
  const SlotChange change(*this, handle.index());
  found_.clear();
  SLOTSTORE_RETURN_IF_ERROR(values_->Write(cell, /*occupied=*/true, value, found_));
  SetRevision(cell, revision);
  derived_.Update({ObjectChange::Kind::kRewritten, *this, handle.index(), found_});
  return absl::OkStatus();
}

absl::Status ObjectPool::Patch(AnyHandle handle, std::byte* cell, v1::PatchFormat format,
                               std::string_view patch, uint64_t revision, SavedValues* saved) {
  if (documents_ == nullptr) {
    return Error(Reason::kWrongType,
                 "only json documents and records with fields can be patched, and object ",
                 ToString(handle), " is ", description_.type());
  }
  const SlotChange change(*this, handle.index());
  found_.clear();
  References removed;
  SLOTSTORE_RETURN_IF_ERROR(documents_->Patch(cell, format, patch, saved, found_, removed));
  SetRevision(cell, revision);
  derived_.Update({ObjectChange::Kind::kPatched, *this, handle.index(), found_, removed});
  return absl::OkStatus();
}

void ObjectPool::SetAttributes(uint32_t index, const Attributes& attributes) {
  const SlotChange change(*this, index);
  attributes_.Set(index, attributes);
  derived_.Update({ObjectChange::Kind::kAttributesSet, *this, index});
}

void ObjectPool::Rename(uint32_t index, std::string_view name) {
  const SlotChange change(*this, index);
  name_bytes_ -= NameAt(index).size();
  names_.erase(index);
  SetName(index, name);
}

void ObjectPool::Touch(AnyHandle handle, uint64_t revision) {
  const SlotChange change(*this, handle.index());
  SetRevision(slots_.Find(handle), revision);
  derived_.Update({ObjectChange::Kind::kAttributesSet, *this, handle.index()});
}

void ObjectPool::Restore(AnyHandle handle, std::string_view bytes, SavedValues& saved,
                         uint64_t revision, std::string_view name) {
  const uint32_t index = handle.index();
  const SlotChange change(*this, index);
  std::byte* cell = slots_.Find(handle);
  const bool occupied = cell != nullptr;
  if (!occupied) {
    const uint32_t next_generation = slots_.GenerationAt(index);
    cell = slots_.Occupy(handle);
    Raise(index, next_generation);
    SetName(index, name);
  }
  found_.clear();
  values_->Restore(cell, occupied, bytes, saved, found_);
  SetRevision(cell, revision);
  derived_.Update({occupied ? ObjectChange::Kind::kRewritten : ObjectChange::Kind::kCreated, *this,
                   index, found_});
}

void ObjectPool::Vacate(uint32_t index, uint32_t generation) {
  const SlotChange change(*this, index);
  attributes_.Set(index, {});
  if (slots_.IsLive(index)) {
    values_->Destroy(slots_.Find(slots_.HandleAt(index)));
    derived_.Update({ObjectChange::Kind::kRemoved, *this, index});
    if (!skips_.empty()) skips_.erase(index);
    if (const size_t name_bytes = NameAt(index).size(); name_bytes > 0) {
      name_bytes_ -= name_bytes;
      names_.erase(index);
    }
  }
  slots_.MarkFree(index, generation);
}

void ObjectPool::Reserve(AnyHandle handle) {
  Announce(handle.index());
  slots_.Reserve(handle);
}

void ObjectPool::Raise(uint32_t index, uint32_t generation) {
  if (slots_.IsLive(index)) {
    if (generation > GenerationAfter(index)) skips_[index] = generation;
  } else if (generation > slots_.GenerationAt(index)) {
    Vacate(index, generation);
  }
}

absl::Status ObjectPool::Upgrade(PoolType next) {
  DerivedState derived;
  for (uint32_t index = slots_.NextLive(0);
       copy_kind_ == CopyKind::kServer && index != SlotTable::kEnd;
       index = slots_.NextLive(index + 1)) {
    const AnyHandle handle = slots_.HandleAt(index);
    found_.clear();
    const std::string_view value = values_->View(slots_.Find(handle));
    absl::Status status = next.CheckSize(value.size());
    if (status.ok()) status = next.schema->Inspect(value, next.on_destroy, found_);
    if (!status.ok()) {
      return Error(Reason::kIncompatibleSchema, "object ", ToString(handle),
                   " would not fit: ", ErrorText(status));
    }
    derived.Update({ObjectChange::Kind::kCreated, *this, index, found_});
  }
  derived_ = std::move(derived);
  type_ = std::move(next);
  type_.Describe(description_);
  // Their fields were worked out for the old schema.
  indexes_ = {};
  DeclareIndexes();
  return absl::OkStatus();
}

void ObjectPool::SetName(uint32_t index, std::string_view name) {
  if (name.empty()) return;
  names_.emplace(index, name);
  name_bytes_ += name.size();
}

void ObjectPool::AddObserver(std::shared_ptr<Observer> observer) {
  // No slot has this index, so it only sheds the observers that are done.
  Announce(SlotTable::kEnd);
  observers_.push_back(std::move(observer));
}

void ObjectPool::Announce(uint32_t index) {
  if (observers_.empty()) return;
  std::erase_if(observers_, [&](const auto& each) { return !each->BeforeChange(*this, index); });
}

void ObjectPool::BeginCompaction(Compaction level) {
  compaction_level_ = level;
  pack_index_ = level == Compaction::kEverything || slots_.wasteful() ? 0 : SlotTable::kEnd;
  if (level == Compaction::kEverything || values_->wasteful()) values_->BeginCompaction(level);
  relocate_index_ = 0;
  if (names_.size() < names_.capacity() / 4) names_.rehash(0);
  attributes_.Compact();
  if (level == Compaction::kEverything) derived_.DropCaches();
}

bool ObjectPool::CompactStep() {
  if (pack_index_ != SlotTable::kEnd) {
    pack_index_ = slots_.CompactStep(pack_index_, compaction_level_);
    return true;
  }
  if (relocate_index_ == SlotTable::kEnd || !values_->relocating()) return values_->CompactStep();
  RelocateSomeValues();
  return true;
}

void ObjectPool::RelocateSomeValues() {
  size_t cost = 0;
  for (relocate_index_ = slots_.NextLive(relocate_index_);
       relocate_index_ != SlotTable::kEnd && cost < kRelocatedBytesPerStep;
       relocate_index_ = slots_.NextLive(relocate_index_ + 1)) {
    cost += kVisitCostBytes + values_->Relocate(slots_.Find(slots_.HandleAt(relocate_index_)));
  }
}

}  // namespace slotstore::internal
