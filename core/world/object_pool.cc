#include "slotstore/core/world/object_pool.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr size_t kRelocatedBytesPerStep = size_t{256} * 1024;
constexpr size_t kVisitCostBytes = 64;

size_t RoundUp(size_t bytes, size_t step) { return (bytes + step - 1) / step * step; }

CellType CellFor(size_t revision_offset, RecordLayout layout) {
  const size_t alignment = layout == RecordLayout::kInPlace ? 16 : 8;
  return {RoundUp(revision_offset + sizeof(uint64_t), alignment), alignment};
}

}  // namespace

ObjectPool::ObjectPool(v1::Pool description, const PoolType& type, uint32_t first_generation,
                       RecordLayout layout)
    : description_(std::move(description)),
      type_(type),
      layout_(layout),
      values_(ValueStore::For(type, layout)),
      revision_offset_(RoundUp(values_->cell_bytes(), sizeof(uint64_t))),
      slots_(
          {static_cast<uint8_t>(description_.id()), description_.max_objects(), first_generation},
          CellFor(revision_offset_, layout)) {}

std::shared_ptr<ObjectPool> ObjectPool::Emptied() const {
  auto emptied =
      std::make_shared<ObjectPool>(description_, type_, slots_.options().first_generation, layout_);
  slots_.Emptied().Swap(emptied->slots_);
  return emptied;
}

PoolStats ObjectPool::stats() const {
  PoolStats stats = slots_.stats();
  // The world's index of names holds a second copy of each.
  const size_t name_entry_bytes = sizeof(decltype(names_)::value_type) + 1;
  stats.memory_bytes += sizeof(*this) + values_->memory_bytes() +
                        2 * (names_.capacity() * name_entry_bytes + name_bytes_);
  return stats;
}

std::string_view ObjectPool::NameAt(uint32_t index) const {
  if (names_.empty()) return {};
  const auto found = names_.find(index);
  return found == names_.end() ? std::string_view() : found->second;
}

absl::Status ObjectPool::Create(AnyHandle handle, std::string_view value, uint64_t revision,
                                std::string_view name) {
  Announce(handle.index());
  const uint32_t generation_before = slots_.GenerationAt(handle.index());
  std::byte* cell = slots_.Occupy(handle);
  if (absl::Status status = values_->Create(cell, value); !status.ok()) {
    slots_.MarkFree(handle.index(), generation_before);
    return status;
  }
  SetRevision(cell, revision);
  if (!name.empty()) {
    names_.emplace(handle.index(), name);
    name_bytes_ += name.size();
  }
  return absl::OkStatus();
}

absl::Status ObjectPool::Update(AnyHandle handle, std::byte* cell, std::string_view value,
                                uint64_t revision) {
  Announce(handle.index());
  SLOTSTORE_RETURN_IF_ERROR(values_->Replace(cell, value));
  SetRevision(cell, revision);
  return absl::OkStatus();
}

void ObjectPool::Vacate(uint32_t index, uint32_t generation) {
  Announce(index);
  if (slots_.IsLive(index)) {
    values_->Destroy(slots_.Find(slots_.HandleAt(index)));
    if (const size_t name_bytes = NameAt(index).size(); name_bytes > 0) {
      name_bytes_ -= name_bytes;
      names_.erase(index);
    }
  }
  slots_.MarkFree(index, generation);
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
}

bool ObjectPool::CompactStep() {
  if (pack_index_ != SlotTable::kEnd) {
    pack_index_ = slots_.CompactStep(pack_index_, compaction_level_);
    return true;
  }
  if (relocate_index_ == SlotTable::kEnd || !values_->relocating()) return false;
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
