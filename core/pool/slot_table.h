#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/memory/compaction.h"
#include "slotstore/core/memory/region.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/pool/page.h"

namespace slotstore {

struct PoolOptions {
  uint8_t id = 1;                 // the top byte of the pool's handles
  uint32_t max_objects = 0;       // 0 lets the pool grow
  uint32_t first_generation = 1;  // above 1 when an earlier pool had this id
};

struct PoolStats {
  uint64_t objects = 0;
  uint64_t slots = 0;          // objects that fit the memory now held
  uint64_t retired_slots = 0;  // out of generations, never to be used again
  uint64_t memory_bytes = 0;
  uint64_t reserved_slots = 0;
};

namespace internal {

// The generation that a retired slot would issue next.
inline constexpr uint32_t kRetired = kMaxGeneration + 1;

// Which slots of one pool are live, at which generation, and where their cells are. It constructs
// and destroys nothing in the cells; Pool<T> and the server's pools do that on top of it.
// A cell's address lasts until the next Occupy or CompactStep. Not thread-safe.
class SlotTable {
 public:
  // An index past every slot.
  static constexpr uint32_t kEnd = UINT32_MAX;

  SlotTable(const PoolOptions& options, const CellType& type);
  SlotTable(SlotTable&& other) noexcept : SlotTable(other.options_, other.type_) { Swap(other); }
  SlotTable& operator=(SlotTable&&) = delete;
  void Swap(SlotTable& other) noexcept;

  // The cell of a live handle. Null for anything else, whatever the 64 bits are.
  std::byte* Find(AnyHandle handle) const { return Find(handle, type_.bytes); }
  // The same, for callers that know the cell size at compile time.
  std::byte* Find(AnyHandle handle, size_t cell_bytes) const {
    const uint32_t number = handle.index() >> kPageShift;
    const uint32_t slot = handle.index() % kPageSlots;
    if (number >= directory_size_) [[unlikely]]
      return nullptr;
    const Entry& entry = directory()[number];
    if (slot >= entry.plain_slots) [[unlikely]]
      return FindPacked(handle);
    return entry.tags[slot] == LiveTag(handle) ? entry.cells + slot * cell_bytes : nullptr;
  }
  // Starts loading what Find(handle) will read.
  void Prefetch(AnyHandle handle) const {
    const uint32_t number = handle.index() >> kPageShift;
    const uint32_t slot = handle.index() % kPageSlots;
    if (number >= directory_size_ || slot >= directory()[number].plain_slots) return;
    const Entry& entry = directory()[number];
    __builtin_prefetch(entry.tags + slot);
    __builtin_prefetch(entry.cells + slot * type_.bytes);
    __builtin_prefetch(entry.cells + (slot + 1) * type_.bytes - 1);
  }
  // Why Find(handle) is null: STALE_HANDLE, INVALID_HANDLE or WRONG_POOL.
  absl::Status ExplainMissing(AnyHandle handle) const;

  // The handle that the lowest free slot at or after `from_index` would issue; null if none.
  AnyHandle NextFree(uint32_t from_index = 0) const;
  // The first handle of the lowest `count` adjacent free slots in one page, at a generation that
  // all of them can issue; null if none. `count` is from 1 to kPageSlots.
  AnyHandle NextFreeRange(uint32_t count) const;
  bool HasRoomFor(size_t objects) const {
    return options_.max_objects == 0 || size_ + objects <= options_.max_objects;
  }
  // Whether Occupy(handle) may be called, and if not, why.
  absl::Status CheckOccupy(AnyHandle handle) const;
  // Makes `handle` live and returns its cell, whose contents are unspecified.
  std::byte* Occupy(AnyHandle handle);
  // Ends the life of a live handle.
  void Release(AnyHandle handle) { MarkFree(handle.index(), handle.generation() + 1); }
  // Makes a slot free, to issue `generation` next, or retires it with kRetired. Going backwards
  // is only for undoing a change that nobody has seen.
  void MarkFree(uint32_t index, uint32_t generation);

  // Keeps a free slot for `handle`: nothing else gets it until Occupy or MarkFree.
  void Reserve(AnyHandle handle);
  bool IsReserved(uint32_t index) const;

  // A live or reserved slot's generation, the one that a free slot issues next, or kRetired.
  uint32_t GenerationAt(uint32_t index) const { return TagGeneration(TagAt(index)); }
  // The generation above all that the slot has issued or promised.
  uint32_t GenerationAfter(uint32_t index) const;
  bool IsLive(uint32_t index) const { return TagAt(index) % 2 != 0; }
  AnyHandle HandleAt(uint32_t index) const { return {options_.id, GenerationAt(index), index}; }
  // The first live slot at or after `from_index`, or kEnd.
  uint32_t NextLive(uint32_t from_index) const;
  // The first slot at or after `from_index` that is or has been live or reserved, or kEnd.
  uint32_t NextUsed(uint32_t from_index) const;
  // The lowest generation above all that were ever issued here. Linear in the slots.
  uint32_t UnissuedGeneration() const;
  // Makes no free slot issue a generation below this one. Live and reserved slots stay as they are.
  void RaiseFirstGeneration(uint32_t generation);
  // A table in which every handle of this one is stale.
  SlotTable Emptied() const;

  bool wasteful() const {
    return WorthCompacting(size_ * type_.bytes, cell_count_ * type_.bytes, Compaction::kWasteful);
  }
  // Packs at most one page, the first that is worth it at or after `from_index`. Returns the index
  // to go on from, or kEnd.
  uint32_t CompactStep(uint32_t from_index, Compaction level);

  const PoolOptions& options() const { return options_; }
  size_t size() const { return size_; }
  size_t reserved() const { return reserved_; }
  PoolStats stats() const;

 private:
  // What a lookup needs, side by side. All zero for a page that does not exist.
  struct Entry {
    const uint32_t* tags;
    std::byte* cells;
    Page* page;
    uint32_t plain_slots;  // 0 when the page is packed
    uint32_t position;     // in pages_
  };

  // A tag is generation * 2, plus 1 while live; 0 is a slot that was never used. A handle of
  // another pool yields a value above every live tag, so one comparison checks all three.
  // A reserved slot has the tag of a free one, and is missing from its page's free bits.
  uint64_t LiveTag(AnyHandle handle) const {
    return ((handle.bits() >> 32) ^ (uint64_t{options_.id} << 24)) * 2 + 1;
  }
  uint32_t TagGeneration(uint32_t tag) const {
    return tag == 0 ? options_.first_generation : tag / 2;
  }
  uint32_t TagAt(uint32_t index) const {
    const Page* page = PageAt(index >> kPageShift);
    const uint32_t slot = index % kPageSlots;
    return page != nullptr && slot < page->tag_count() ? page->tag_data()[slot] : 0;
  }

  Entry* directory() const { return directory_.as<Entry>(); }
  Page* PageAt(uint32_t number) const {
    return number < directory_size_ ? directory()[number].page : nullptr;
  }
  std::byte* FindPacked(AnyHandle handle) const;
  uint32_t NextPage(uint32_t from_number) const;
  uint32_t NextPageWithRoom(uint32_t from_number) const;
  Page& PageWithTag(uint32_t index);
  // Takes a slot that is neither live nor free out of the retired or reserved count.
  void Uncount(uint32_t tag) { --(tag == kRetired * 2 ? retired_ : reserved_); }
  void GrowDirectory(uint32_t number);
  void DropPage(uint32_t number);
  template <typename Change>
  void Reshape(uint32_t number, Change change);

  // The directory and its two bitmaps are indexed by page number. They reach the farthest page, but
  // being Regions they are resident only where pages exist.
  Region directory_;
  uint32_t directory_size_ = 0;
  PoolOptions options_;
  CellType type_;
  Region existing_pages_;
  Region full_pages_;
  mutable uint32_t first_page_with_room_ = 0;  // a lower bound
  struct OwnedPage {
    uint32_t number;
    std::unique_ptr<Page> page;
  };
  std::vector<OwnedPage> pages_;  // in no order
  size_t size_ = 0;
  size_t retired_ = 0;
  size_t reserved_ = 0;
  size_t cell_count_ = 0;
  size_t page_bytes_ = 0;
};

// INVALID_HANDLE for the bit patterns that no pool ever issues.
absl::Status CheckWellFormed(AnyHandle handle);

}  // namespace internal
}  // namespace slotstore
