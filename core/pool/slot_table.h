// Not API: this header only supports pool.h. Include that one for PoolOptions and PoolStats.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/memory/checks.h"
#include "slotstore/core/memory/compaction.h"
#include "slotstore/core/memory/region.h"
#include "slotstore/core/platform/compiler.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/pool/page.h"

namespace slotstore {

// The id and capacity of a Pool.
struct PoolOptions {
  uint8_t id = 1;                 // the top byte of the pool's handles
  uint32_t max_objects = 0;       // 0 lets the pool grow
  uint32_t first_generation = 1;  // above 1 when an earlier pool had this id
  // Takes the slots below max_objects at once, in one block, and never allocates or moves again.
  bool preallocated = false;
};

// What Pool::stats returns.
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

  // Changes whenever a slot's life begins or ends, or a cell moves. A type of its own, so that the
  // compiler knows that a loop's writes to objects leave it alone.
  enum class Version : uint64_t {};

  // Live slots among the 64 from `first_index`. The nth set bit of `slots` is a slot's distance
  // from there, and the nth set bit of `cells` is its cell's distance from `first_cell`.
  struct LiveGroup {
    uint64_t slots = 0;
    uint64_t cells = 0;
    std::byte* first_cell = nullptr;
    const uint32_t* tags = nullptr;  // from first_index
    uint32_t first_index = 0;
  };

  struct Occupied {
    AnyHandle handle;
    std::byte* cell = nullptr;
  };

  SlotTable(const PoolOptions& options, const CellType& type);
  // Leaves `other` empty, and no longer preallocated.
  SlotTable(SlotTable&& other) noexcept : options_(other.options_), type_(other.type_) {
    options_.preallocated = false;
    Swap(other);
  }
  SlotTable& operator=(SlotTable&&) = delete;
  void Swap(SlotTable& other) noexcept;

  // The cell of a live handle. Null for anything else, whatever the 64 bits are.
  std::byte* Find(AnyHandle handle) const { return Find(handle, type_.bytes); }
  // The same, for callers that know the cell size at compile time.
  std::byte* Find(AnyHandle handle, size_t cell_bytes) const {
    const size_t index = handle.index();
    const Entry* entries = directory();
    const uint64_t live_tag = LiveTag(handle);
    // Both paths use the two values above, which lets the compiler load them once for a whole loop.
    if (index >= plain_prefix_) [[unlikely]]
      return FindAnywhere(entries, index, live_tag);
    const Entry& entry = entries[index >> kPageShift];
    if (entry.tag_origin[index] != live_tag) [[unlikely]]
      return nullptr;
    return entry.Cell(index, cell_bytes);
  }
  // Like Find, but a handle that is not live may get the cell at its index.
  std::byte* FindInBounds(AnyHandle handle, size_t cell_bytes) const {
    if (!IsPlain(handle.index())) [[unlikely]]
      return Find(handle, cell_bytes);
    return EntryOf(handle.index()).Cell(handle.index(), cell_bytes);
  }
  // Starts loading what Find(handle) will read.
  SLOTSTORE_ALWAYS_INLINE void Prefetch(AnyHandle handle) const { Prefetch(handle, type_.bytes); }
  // Inlined by force, or g++ takes a function that only prefetches for one without effect.
  SLOTSTORE_ALWAYS_INLINE void Prefetch(AnyHandle handle, size_t cell_bytes) const {
    const size_t index = handle.index();
    if (!IsPlain(index)) [[unlikely]]
      return;
    const std::byte* cell = EntryOf(index).Cell(index, cell_bytes);
    PrefetchForRead(EntryOf(index).tag_origin + index);
    PrefetchForRead(cell);
    // Cells whose size divides a cache line do not straddle two.
    if (cell_bytes > 64 || (cell_bytes & (cell_bytes - 1)) != 0) {
      PrefetchForRead(cell + cell_bytes - 1);
    }
  }
  // Starts loading what FindInBounds(handle, cell_bytes()) will read, which is less.
  SLOTSTORE_ALWAYS_INLINE void PrefetchCell(AnyHandle handle) const {
    if (!IsPlain(handle.index())) [[unlikely]]
      return;
    const std::byte* cell = EntryOf(handle.index()).Cell(handle.index(), type_.bytes);
    PrefetchForRead(cell);
    PrefetchForRead(cell + type_.bytes - 1);
  }
  // Aborts, saying that `action` met a handle that Find does not.
  [[noreturn]] SLOTSTORE_COLD void FailMissing(const char* action, AnyHandle handle) const;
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
  // Occupy(NextFree()), or nulls if there is no room.
  SLOTSTORE_ALWAYS_INLINE Occupied OccupyLowest(size_t cell_bytes) {
    if (!HasRoomFor(1)) [[unlikely]]
      return {};
    const uint32_t index = lowest_free_;
    if (!IsPlain(index) || index > kMaxIndex) [[unlikely]]
      return SearchAndOccupy();
    const Entry& entry = EntryOf(index);
    if (!entry.page->free.Test(index % kPageSlots)) return SearchAndOccupy();
    const uint32_t generation = TagGeneration(entry.tag_origin[index]);
    std::byte* cell = entry.Cell(index, cell_bytes);
    BeginLife(entry, index, generation);
    return {{options_.id, generation, index}, cell};
  }
  // Ends the life of a live handle.
  void Release(AnyHandle handle) {
    if (handle.generation() == kMaxGeneration) [[unlikely]]
      return MarkFree(handle.index(), kRetired);
    const Entry& entry = EntryOf(handle.index());
    Page& page = *entry.page;
    entry.tag_origin[handle.index()] = (handle.generation() + 1) * 2;
    EndLife(page, handle.index());
    AddFree(page, handle.index());
  }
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
  // The first group that has any at or after `from_index`, without those before it; or no slots.
  // The usual case makes no call, around which a loop would have to keep its floats in memory.
  SLOTSTORE_ALWAYS_INLINE LiveGroup NextLiveGroup(uint32_t from_index, size_t cell_bytes) const {
    if (IsPlain(from_index)) [[likely]] {
      const Entry& entry = EntryOf(from_index);
      const uint32_t first = from_index / 64 * 64;
      if (const uint64_t slots = LiveFrom(*entry.page, from_index); slots != 0) [[likely]]
        return {slots, slots, entry.Cell(first, cell_bytes), entry.tag_origin + first, first};
    }
    return SearchLiveGroup(from_index);
  }
  // The first slot at or after `from_index` that is or has been live or reserved, or kEnd.
  uint32_t NextUsed(uint32_t from_index) const;
  // The lowest generation above all that were ever issued here. Linear in the slots.
  uint32_t UnissuedGeneration() const;
  // Makes no free slot issue a generation below this one. Live and reserved slots stay as they are.
  void RaiseFirstGeneration(uint32_t generation);
  // A table in which every handle of this one is stale.
  SlotTable Emptied() const;

  bool wasteful() const {
    return !options_.preallocated &&
           WorthCompacting(size_ * type_.bytes, cell_count_ * type_.bytes, Compaction::kWasteful);
  }
  // Packs at most one page, the first that is worth it at or after `from_index`. Returns the index
  // to go on from, or kEnd.
  uint32_t CompactStep(uint32_t from_index, Compaction level);

  const PoolOptions& options() const { return options_; }
  size_t size() const { return size_; }
  size_t reserved() const { return reserved_; }
  size_t cell_bytes() const { return type_.bytes; }
  Version version() const { return version_; }
  // The most slots that were live at once. From any thread.
  uint64_t high_water() const { return high_water_.get(); }
  // The cells and tags of a preallocated table.
  std::span<std::byte> preallocated_memory() const {
    return {preallocated_memory_.data(), preallocated_memory_.size()};
  }
  PoolStats stats() const;
  struct PageUse {
    uint32_t objects;
    uint32_t slots;  // that have a cell
    bool packed;
  };
  // Of the pages that exist, by index.
  std::vector<PageUse> PageUses() const;

 private:
  // What a lookup needs, side by side. All zero for a page that does not exist.
  struct Entry {
    std::byte* Cell(size_t index, size_t cell_bytes) const {
      std::byte* cell = cell_origin + index * cell_bytes;
      // Spares the caller's test for null.
      if (cell == nullptr) Unreachable();
      return cell;
    }

    // Where index 0 would be if the page reached back that far, which saves a lookup two steps.
    uint32_t* tag_origin;
    std::byte* cell_origin;
    Page* page;
    uint32_t plain_slots;  // 0 when the page is packed
    uint32_t position;     // in pages_
  };

  // A tag is generation * 2, plus 1 while live; 0 is a slot that was never used. A handle of
  // another pool yields a value above every live tag, so one comparison checks all three.
  // A reserved slot has the tag of a free one, and is missing from its page's free bits.
  uint64_t LiveTag(AnyHandle handle) const { return (handle.bits() >> 32) * 2 + live_tag_bias_; }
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
  // Whether the slot has a cell in a plain page.
  bool IsPlain(size_t index) const {
    if (index < plain_prefix_) [[likely]]
      return true;
    const size_t number = index >> kPageShift;
    return number < directory_size_ && index % kPageSlots < directory()[number].plain_slots;
  }
  const Entry& EntryOf(size_t index) const { return directory()[index >> kPageShift]; }
  // Whether the slots before `end_index` can all be used.
  bool Reaches(uint64_t end_index) const {
    return end_index <= (options_.preallocated ? options_.max_objects : uint64_t{kMaxIndex} + 1);
  }

  void Changed() { version_ = Version{static_cast<uint64_t>(version_) + 1}; }
  // The index comes apart from the generation, so that no address waits for a tag to load.
  void BeginLife(const Entry& entry, uint32_t index, uint32_t generation) {
    Page& page = *entry.page;
    entry.tag_origin[index] = generation * 2 + 1;
    page.live.Set(index % kPageSlots);
    page.recently_filled = true;
    ++page.live_count;
    RemoveFree(page, index);
    Changed();
    high_water_.RaiseTo(++size_);
  }
  void EndLife(Page& page, uint32_t index) {
    page.live.Clear(index % kPageSlots);
    --page.live_count;
    --size_;
    Changed();
  }
  void AddFree(Page& page, uint32_t index) {
    page.free.Set(index % kPageSlots);
    AssignBit(full_pages_, index >> kPageShift, false);
    if (index == lowest_free_) return;
    const auto [lower, higher] =
        index < lowest_free_ ? std::pair(index, lowest_free_) : std::pair(lowest_free_, index);
    lowest_free_ = lower;
    second_free_ = higher < second_free_ ? higher : second_free_;
  }
  void RemoveFree(Page& page, uint32_t index) {
    page.free.Clear(index % kPageSlots);
    if (index == lowest_free_) RaiseLowestFree(second_free_);
  }
  void RaiseLowestFree(uint32_t index) const {
    lowest_free_ = index;
    second_free_ = std::max(second_free_, index + 1);
  }
  static void AssignBit(const Region& bits, uint32_t position, bool value) {
    uint64_t& word = bits.as<uint64_t>()[position / 64];
    word = (word & ~(uint64_t{1} << (position % 64))) | static_cast<uint64_t>(value)
                                                            << (position % 64);
  }

  SLOTSTORE_PURE std::byte* FindAnywhere(const Entry* entries, size_t index,
                                         uint64_t live_tag) const;
  // The live slots from `index` to the end of its group.
  static uint64_t LiveFrom(const Page& page, uint32_t index) {
    return page.live.word(index % kPageSlots / 64) & ~uint64_t{0} << (index % 64);
  }
  SLOTSTORE_PURE SLOTSTORE_COLD LiveGroup SearchLiveGroup(uint32_t from_index) const;
  Occupied SearchAndOccupy();
  void Preallocate();
  Page& AddPage(uint32_t number);
  uint32_t NextPage(uint32_t from_number) const;
  uint32_t NextPageWithRoom(uint32_t from_number) const;
  Page& PageWithTag(uint32_t index);
  // Takes a slot that is neither live nor free out of the retired or reserved count.
  void Uncount(uint32_t tag) { --(tag == kRetired * 2 ? retired_ : reserved_); }
  void GrowDirectory(uint32_t number);
  void DropPage(uint32_t number);
  void UpdatePlainPrefix(uint32_t changed_number);
  template <typename Change>
  void Reshape(uint32_t number, Change change);

  // The directory and its two bitmaps are indexed by page number. They reach the farthest page, but
  // being Regions they are resident only where pages exist.
  Region directory_;
  uint32_t directory_size_ = 0;
  uint32_t plain_prefix_ = 0;  // every slot below this is plain
  PoolOptions options_;
  uint64_t live_tag_bias_ = 1 - (uint64_t{options_.id} << 25);
  CellType type_;
  Region existing_pages_;
  Region full_pages_;  // those that a search has found full since their last release
  // No slot below second_free_ is free, except perhaps lowest_free_. So a create that follows a
  // destroy or another create needs no search.
  mutable uint32_t lowest_free_ = 0;
  mutable uint32_t second_free_ = 1;
  Version version_{};
  SharedWord high_water_;
  Region preallocated_memory_;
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
