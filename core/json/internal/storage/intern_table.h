#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/json/internal/storage/entry_table.h"
#include "slotstore/core/json/internal/storage/footprint.h"
#include "slotstore/core/json/store.h"

namespace slotstore::json::internal {

// Byte strings, each kept once and counted. Numbers and key lists are interned as their bytes.
class InternTable {
 public:
  InternTable(SizeClassHeap& heap, const StoreOptions& options, int index_bits);
  InternTable(const InternTable&) = delete;
  InternTable& operator=(const InternTable&) = delete;

  // Adds a reference to the entry for `bytes`. kNoEntry if there is none and no room for one.
  uint32_t Intern(std::string_view bytes);
  // Adds no reference. kNoEntry if absent.
  uint32_t Find(std::string_view bytes) const;

  // Aligned to four bytes.
  std::string_view operator[](uint32_t index) const {
    const Entry& entry = entries_[index];
    return {entry.size <= kInlineBytes ? entry.bytes : static_cast<const char*>(entry.block),
            entry.size};
  }
  bool Contains(uint32_t index) const { return entries_.Contains(index); }
  const void* AddressOfEntry(uint32_t index) const { return &entries_[index]; }
  bool HasOneReference(uint32_t index) const { return entries_[index].references == 1; }
  void Retain(uint32_t index) {
    uint32_t& count = entries_[index].references;
    assert(count > 0);
    if (count != kImmortal) ++count;
    ++references_;
  }
  void Release(uint32_t index) {
    uint32_t& count = entries_[index].references;
    assert(count > 0);
    if (count != kImmortal) --count;
    if (count == 0) Remove(index);
    --references_;
  }

  // As EntryTable::Sweep.
  uint32_t Sweep(uint32_t index, size_t& work_bytes);

  KindStats stats() const;
  size_t idle_bytes() const { return entries_.idle_bytes(); }

 private:
  static constexpr size_t kInlineBytes = 8;
  // A count that got this far has lost track, so its entry stays.
  static constexpr uint32_t kImmortal = UINT32_MAX;

  struct Entry {
    bool live() const { return references > 0; }

    union {
      char bytes[kInlineBytes];
      void* block;
    };
    uint32_t size;
    uint32_t references;
  };

  struct Hash {
    using is_transparent = void;
    size_t operator()(std::string_view bytes) const;
    size_t operator()(uint32_t index) const { return (*this)((*table)[index]); }
    const InternTable* table;
  };
  struct Equal {
    using is_transparent = void;
    bool operator()(uint32_t index, std::string_view bytes) const {
      return (*table)[index] == bytes;
    }
    bool operator()(uint32_t a, uint32_t b) const { return a == b; }
    const InternTable* table;
  };

  void Remove(uint32_t index);

  Blocks blocks_;
  size_t (*hash_)(std::string_view);
  size_t references_ = 0;
  EntryTable<Entry> entries_;
  absl::flat_hash_set<uint32_t, Hash, Equal> index_;
};

}  // namespace slotstore::json::internal
