#include "slotstore/core/json/internal/storage/intern_table.h"

#include <algorithm>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace slotstore::json::internal {

InternTable::InternTable(SizeClassHeap& heap, const StoreOptions& options, int index_bits)
    : blocks_(heap),
      hash_(options.hash),
      entries_(options.max_values, index_bits),
      index_(0, Hash{this}, Equal{this}) {}

inline size_t InternTable::Hash::operator()(std::string_view bytes) const {
  if (table->hash_ != nullptr) return table->hash_(bytes);
  // Seeded with an address, so that colliding strings cannot be prepared in advance.
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), reinterpret_cast<uintptr_t>(table));
}

uint32_t InternTable::Intern(std::string_view bytes) {
  if (entries_.full()) {
    const uint32_t index = Find(bytes);
    if (index != kNoEntry) Retain(index);
    return index;
  }
  bool added = false;
  const uint32_t index = *index_.lazy_emplace(bytes, [&](const auto& construct) {
    const uint32_t fresh = entries_.Add();
    Entry& entry = entries_[fresh];
    entry.size = bytes.size();
    entry.references = 1;
    ++references_;
    char* target = entry.bytes;
    if (bytes.size() > kInlineBytes) {
      entry.block = blocks_.Allocate(bytes.size());
      target = static_cast<char*>(entry.block);
    }
    std::copy(bytes.begin(), bytes.end(), target);
    construct(fresh);
    added = true;
  });
  if (!added) Retain(index);
  return index;
}

uint32_t InternTable::Find(std::string_view bytes) const {
  const auto found = index_.find(bytes);
  return found == index_.end() ? kNoEntry : *found;
}

void InternTable::Remove(uint32_t index) {
  index_.erase(index);
  ShrinkIfSparse(index_);
  const Entry& entry = entries_[index];
  if (entry.size > kInlineBytes) blocks_.Free(entry.block, entry.size);
  entries_.Remove(index);
}

uint32_t InternTable::Sweep(uint32_t index, size_t& work_bytes) {
  return entries_.Sweep(index, work_bytes, [&](Entry& entry) {
    if (entry.size > kInlineBytes) work_bytes += blocks_.Relocate(entry.block, entry.size);
    return true;
  });
}

KindStats InternTable::stats() const {
  return {entries_.size(), references_,
          entries_.memory_bytes() + HashTableBytes(index_) + blocks_.used_bytes()};
}

}  // namespace slotstore::json::internal
