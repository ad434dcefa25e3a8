#include "slotstore/server/worlds/world_index.h"

#include <algorithm>
#include <memory>

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {

WorldIndex::~WorldIndex() {
  for (Entry* entry : by_name_) std::destroy_at(entry);
}

WorldIndex::Entry* WorldIndex::Add(std::string_view name, uint64_t id) {
  const auto [place, is_new] = by_id_.try_emplace(id);
  if (!is_new) return nullptr;
  void* const block = memory_.allocate(sizeof(Entry) + name.size(), alignof(Entry));
  auto* const entry = new (block) Entry;
  entry->id_ = id;
  entry->name_bytes_ = name.size() & UINT16_MAX;
  std::ranges::copy(name, static_cast<char*>(block) + sizeof(Entry));
  // A snapshot lists its worlds mostly in order.
  if (*by_name_.insert(by_name_.end(), entry) == entry) return place->second = entry;
  by_id_.erase(place);
  memory_.deallocate(block, sizeof(Entry) + name.size(), alignof(Entry));
  return nullptr;
}

void WorldIndex::Remove(Entry& entry) {
  Require(entry.resident(), "a world is dropped that has no HostedWorld");
  by_name_.erase(&entry);
  by_id_.erase(entry.id());
  const size_t bytes = sizeof(Entry) + entry.name().size();
  std::destroy_at(&entry);
  memory_.deallocate(&entry, bytes, alignof(Entry));
}

void WorldIndex::MarkEvicted(Entry& entry, const Evicted& evicted) {
  Require(entry.resident(), "a world falls asleep twice");
  entry.resident_ = 0;
  entry.history_id_ = evicted.history_id;
  entry.position_ = evicted.position;
  entry.memory_bytes_ = evicted.memory_bytes & ((uint64_t{1} << 46) - 1);
  entry.damaged_ = evicted.damaged ? 1 : 0;
  entry.next_expiry_unix_ms_ = evicted.next_expiry_unix_ms;
  if (evicted.next_expiry_unix_ms != UINT64_MAX && !evicted.damaged)
    expiries_.emplace(evicted.next_expiry_unix_ms, entry.id());
  damaged_ += entry.damaged_;
  evicted_bytes_ += entry.memory_bytes_;
}

void WorldIndex::MarkResident(Entry& entry) {
  Require(!entry.resident(), "a world gets a second HostedWorld");
  entry.resident_ = 1;
  expiries_.erase(std::pair(entry.next_expiry_unix_ms_, entry.id()));
  damaged_ -= entry.damaged_;
  evicted_bytes_ -= entry.memory_bytes_;
}

void WorldIndex::ChangeHistoryIds(absl::FunctionRef<uint64_t(uint64_t)> next) {
  for (Entry* entry : by_name_) {
    if (!entry->resident()) entry->history_id_ = next(entry->history_id_);
  }
}

WorldIndex::Entry* WorldIndex::Named(std::string_view name) const {
  const auto found = by_name_.find(name);
  return found != by_name_.end() ? *found : nullptr;
}

WorldIndex::Entry* WorldIndex::WithId(uint64_t id) const {
  const auto found = by_id_.find(id);
  return found != by_id_.end() ? found->second : nullptr;
}

std::vector<WorldIndex::Entry*> WorldIndex::After(std::string_view after, size_t limit) const {
  std::vector<Entry*> entries;
  for (auto each = by_name_.upper_bound(after); each != by_name_.end() && entries.size() < limit;
       ++each)
    entries.push_back(*each);
  return entries;
}

std::vector<WorldIndex::Entry*> WorldIndex::Expiring(uint64_t unix_ms, size_t limit) const {
  std::vector<Entry*> entries;
  for (const auto& [expiry_unix_ms, id] : expiries_) {
    if (expiry_unix_ms > unix_ms || entries.size() >= limit) break;
    entries.push_back(WithId(id));
  }
  return entries;
}

}  // namespace slotstore::internal
