#include "slotstore/core/pool/slot_table.h"

#include <algorithm>
#include <cassert>
#include <new>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/platform/virtual_memory.h"

namespace slotstore::internal {
namespace {

constexpr uint32_t kMaxPages = uint32_t{1} << (32 - kPageShift);
constexpr uint32_t kSmallestPageSlots = 16;
constexpr uint32_t kPagesScannedPerStep = 1024;

// The first position in [from, size) whose bit equals `value`, or max(from, size).
uint32_t FindBit(const Region& bits, uint32_t from, uint32_t size, bool value) {
  for (uint32_t position = from; position < size; position = (position / 64 + 1) * 64) {
    const uint64_t word = bits.as<uint64_t>()[position / 64];
    const uint64_t rest = (value ? word : ~word) >> (position % 64);
    if (rest != 0) return std::min<uint32_t>(position + std::countr_zero(rest), size);
  }
  return std::max(from, size);
}

uint32_t FirstSlotOf(uint32_t number, uint32_t from_index) {
  return number == from_index >> kPageShift ? from_index % kPageSlots : 0;
}

// Through an integer, since the result lies outside the allocation.
template <typename T>
T* Origin(T* first, size_t bytes_before) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  return reinterpret_cast<T*>(reinterpret_cast<uintptr_t>(first) - bytes_before);
}

absl::Status WrongPool(AnyHandle handle, uint8_t id) {
  return Error(Reason::kWrongPool, "handle ", ToString(handle), " does not belong to pool ", id);
}

}  // namespace

absl::Status CheckWellFormed(AnyHandle handle) {
  if (!handle) return Error(Reason::kInvalidHandle, "the handle is null");
  if (handle.generation() == 0 || handle.index() > kMaxIndex) {
    return Error(Reason::kInvalidHandle, "handle ", ToString(handle), " is out of range");
  }
  return absl::OkStatus();
}

SlotTable::SlotTable(const PoolOptions& options, const CellType& type)
    : options_(options), type_(type) {
  assert(options.first_generation >= 1 && options.first_generation <= kMaxGeneration);
  if (options.preallocated) Preallocate();
}

void SlotTable::Swap(SlotTable& other) noexcept {
  std::swap(directory_, other.directory_);
  std::swap(directory_size_, other.directory_size_);
  std::swap(plain_prefix_, other.plain_prefix_);
  std::swap(options_, other.options_);
  std::swap(live_tag_bias_, other.live_tag_bias_);
  std::swap(type_, other.type_);
  std::swap(existing_pages_, other.existing_pages_);
  std::swap(full_pages_, other.full_pages_);
  std::swap(lowest_free_, other.lowest_free_);
  std::swap(second_free_, other.second_free_);
  std::swap(high_water_, other.high_water_);
  std::swap(preallocated_memory_, other.preallocated_memory_);
  std::swap(pages_, other.pages_);
  std::swap(size_, other.size_);
  std::swap(retired_, other.retired_);
  std::swap(reserved_, other.reserved_);
  std::swap(cell_count_, other.cell_count_);
  std::swap(page_bytes_, other.page_bytes_);
  Changed();
  other.Changed();
}

std::byte* SlotTable::FindAnywhere(const Entry* entries, size_t index, uint64_t live_tag) const {
  if (index >> kPageShift >= directory_size_) return nullptr;
  const Entry& entry = entries[index >> kPageShift];
  const uint32_t slot = index % kPageSlots;
  if (slot < entry.plain_slots) {
    return entry.tag_origin[index] == live_tag ? entry.Cell(index, type_.bytes) : nullptr;
  }
  return TagAt(index) == live_tag ? entry.page->Cell(slot, type_) : nullptr;
}

void SlotTable::FailMissing(const char* action, AnyHandle handle) const {
  Fail(Concat(action, ": ", ExplainMissing(handle).message()).c_str());
}

absl::Status SlotTable::ExplainMissing(AnyHandle handle) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckWellFormed(handle));
  if (handle.pool() != options_.id) return WrongPool(handle, options_.id);
  if (handle.generation() < GenerationAt(handle.index())) {
    return Error(Reason::kStaleHandle, "object ", ToString(handle), " has been destroyed");
  }
  if (IsReserved(handle.index()) && handle == HandleAt(handle.index())) {
    return Error(Reason::kInvalidHandle, "handle ", ToString(handle),
                 " is reserved, and has no object yet");
  }
  return Error(Reason::kInvalidHandle, "handle ", ToString(handle), " was never issued");
}

AnyHandle SlotTable::NextFree(uint32_t from_index) const {
  const bool lowest = from_index <= lowest_free_;
  if (lowest) from_index = lowest_free_;
  for (uint32_t number = NextPageWithRoom(from_index >> kPageShift); number < kMaxPages;
       number = NextPageWithRoom(number + 1)) {
    uint32_t slot = FirstSlotOf(number, from_index);
    if (const Page* page = PageAt(number)) slot = page->free.Next(slot);
    if (slot == kPageSlots) continue;
    const uint32_t index = number << kPageShift | slot;
    if (lowest) RaiseLowestFree(index);
    return Reaches(uint64_t{index} + 1) ? HandleAt(index) : AnyHandle();
  }
  return {};
}

AnyHandle SlotTable::NextFreeRange(uint32_t count) const {
  assert(count >= 1 && count <= kPageSlots);
  for (uint32_t number = NextPageWithRoom(lowest_free_ >> kPageShift); number < kMaxPages;
       number = NextPageWithRoom(number + 1)) {
    const Page* page = PageAt(number);
    if (page != nullptr && page->live_count + count > kPageSlots) continue;
    const uint32_t slot = page != nullptr ? page->free.FirstRun(count) : 0;
    if (slot == kPageSlots) continue;
    const uint32_t first = number << kPageShift | slot;
    if (!Reaches(uint64_t{first} + count)) break;
    uint32_t generation = 0;
    for (uint32_t i = 0; i < count; ++i) generation = std::max(generation, GenerationAt(first + i));
    return {options_.id, generation, first};
  }
  return {};
}

absl::Status SlotTable::CheckOccupy(AnyHandle handle) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckWellFormed(handle));
  if (handle.pool() != options_.id) return WrongPool(handle, options_.id);
  if (IsLive(handle.index())) {
    return Error(Reason::kHandleInUse, "the slot of handle ", ToString(handle), " holds object ",
                 ToString(HandleAt(handle.index())));
  }
  if (handle.generation() < GenerationAt(handle.index())) {
    return Error(Reason::kStaleHandle, "the slot of handle ", ToString(handle),
                 " has passed that generation");
  }
  if (reserved_ > 0 && IsReserved(handle.index()) && handle != HandleAt(handle.index())) {
    return Error(Reason::kHandleInUse, "the slot of handle ", ToString(handle), " is reserved as ",
                 ToString(HandleAt(handle.index())));
  }
  if (!HasRoomFor(1)) {
    return Error(Reason::kPoolFull, "the pool holds its maximum of ", options_.max_objects,
                 " objects");
  }
  if (!Reaches(uint64_t{handle.index()} + 1)) {
    return Error(Reason::kPoolFull, "handle ", ToString(handle), " lies beyond the pool's ",
                 options_.max_objects, " preallocated slots");
  }
  return absl::OkStatus();
}

std::byte* SlotTable::Occupy(AnyHandle handle) {
  assert(!IsLive(handle.index()) && handle.pool() == options_.id);
  const uint32_t number = handle.index() >> kPageShift;
  const uint32_t slot = handle.index() % kPageSlots;
  Page& page = PageWithTag(handle.index());
  if (!page.HasCell(slot)) Reshape(number, [&] { page.Spread(type_); });
  if (!page.free.Test(slot)) [[unlikely]]
    Uncount(page.tag_data()[slot]);
  BeginLife(EntryOf(handle.index()), handle.index(), handle.generation());
  return page.Cell(slot, type_);
}

SlotTable::Occupied SlotTable::SearchAndOccupy() {
  const AnyHandle handle = NextFree();
  return {handle, handle ? Occupy(handle) : nullptr};
}

void SlotTable::MarkFree(uint32_t index, uint32_t generation) {
  assert(generation >= options_.first_generation && generation <= kRetired);
  const uint32_t slot = index % kPageSlots;
  Page& page = PageWithTag(index);
  uint32_t& tag = page.tag_data()[slot];
  if (tag % 2 != 0) {
    EndLife(page, index);
  } else if (!page.free.Test(slot)) {
    Uncount(tag);
  }
  tag = generation == options_.first_generation ? 0 : generation * 2;
  if (generation == kRetired) {
    ++retired_;
    RemoveFree(page, index);
  } else {
    AddFree(page, index);
  }
}

void SlotTable::Reserve(AnyHandle handle) {
  const uint32_t slot = handle.index() % kPageSlots;
  Page& page = PageWithTag(handle.index());
  assert(page.free.Test(slot));
  page.tag_data()[slot] = handle.generation() * 2;
  RemoveFree(page, handle.index());
  ++reserved_;
}

bool SlotTable::IsReserved(uint32_t index) const {
  const uint32_t tag = TagAt(index);
  return tag != 0 && tag % 2 == 0 && tag != kRetired * 2 &&
         !PageAt(index >> kPageShift)->free.Test(index % kPageSlots);
}

uint32_t SlotTable::GenerationAfter(uint32_t index) const {
  return std::max(GenerationAt(index) + (IsLive(index) || IsReserved(index) ? 1 : 0),
                  options_.first_generation);
}

void SlotTable::RaiseFirstGeneration(uint32_t generation) {
  if (generation <= options_.first_generation) return;
  options_.first_generation = generation;
  for (uint32_t index = NextUsed(0); index != kEnd; index = NextUsed(index + 1)) {
    if (!IsLive(index) && !IsReserved(index)) MarkFree(index, GenerationAfter(index));
  }
}

std::vector<SlotTable::PageUse> SlotTable::PageUses() const {
  std::vector<PageUse> uses;
  for (uint32_t number = NextPage(0); number < directory_size_; number = NextPage(number + 1))
    uses.push_back({PageAt(number)->live_count, PageAt(number)->cell_count,
                    PageAt(number)->packing != nullptr});
  return uses;
}

uint32_t SlotTable::NextLive(uint32_t from_index) const {
  for (uint32_t number = NextPage(from_index >> kPageShift); number < directory_size_;
       number = NextPage(number + 1)) {
    const uint32_t slot = PageAt(number)->live.Next(FirstSlotOf(number, from_index));
    if (slot < kPageSlots) return number << kPageShift | slot;
  }
  return kEnd;
}

SlotTable::LiveGroup SlotTable::SearchLiveGroup(uint32_t from_index) const {
  const Page* page = PageAt(from_index >> kPageShift);
  if (page == nullptr || LiveFrom(*page, from_index) == 0) {
    from_index = NextLive(from_index);
    if (from_index == kEnd) return {};
    page = PageAt(from_index >> kPageShift);
  }
  const uint32_t first_slot = from_index % kPageSlots / 64 * 64;
  const uint64_t slots = LiveFrom(*page, from_index);
  return {slots, page->packing ? page->PackedPositions(first_slot / 64, slots) : slots,
          page->Cell(first_slot, type_), page->tag_data() + first_slot, from_index / 64 * 64};
}

uint32_t SlotTable::NextUsed(uint32_t from_index) const {
  for (uint32_t number = NextPage(from_index >> kPageShift); number < directory_size_;
       number = NextPage(number + 1)) {
    const Page& page = *PageAt(number);
    for (uint32_t slot = FirstSlotOf(number, from_index); slot < page.tag_count(); ++slot) {
      if (page.tag_data()[slot] != 0) return number << kPageShift | slot;
    }
  }
  return kEnd;
}

uint32_t SlotTable::UnissuedGeneration() const {
  uint32_t generation = options_.first_generation;
  for (uint32_t index = NextUsed(0); index != kEnd; index = NextUsed(index + 1)) {
    generation = std::max(generation, GenerationAfter(index));
  }
  return generation;
}

SlotTable SlotTable::Emptied() const {
  SlotTable emptied(options_, type_);
  for (uint32_t index = NextUsed(0); index != kEnd; index = NextUsed(index + 1)) {
    emptied.MarkFree(index, GenerationAfter(index));
  }
  return emptied;
}

uint32_t SlotTable::CompactStep(uint32_t from_index, Compaction level) {
  if (options_.preallocated) return kEnd;
  uint32_t number = NextPage(from_index >> kPageShift);
  for (uint32_t scanned = 0; number < directory_size_; number = NextPage(number + 1)) {
    if (scanned++ == kPagesScannedPerStep) return number << kPageShift;
    Page& page = *PageAt(number);
    if (std::exchange(page.recently_filled, false) && level == Compaction::kWasteful) continue;
    const size_t used_bytes = page.live_count * type_.bytes + sizeof(Page::Packing);
    const size_t held_bytes = page.cells.size() + (page.packing ? sizeof(Page::Packing) : 0);
    if (used_bytes >= held_bytes) continue;
    const bool sparse = level == Compaction::kWasteful
                            ? page.live_count * 2 < page.cell_count
                            : WorthCompacting(used_bytes, held_bytes, level);
    if (!sparse) continue;
    // A page that only an undone create ever touched has nothing to remember.
    const uint32_t* tags = page.tag_data();
    if (std::all_of(tags, tags + page.tag_count(), [](uint32_t tag) { return tag == 0; })) {
      DropPage(number);
    } else {
      Reshape(number, [&] { page.Pack(type_); });
    }
    return number + 1 < kMaxPages ? (number + 1) << kPageShift : kEnd;
  }
  return kEnd;
}

PoolStats SlotTable::stats() const {
  // A page makes at most one 4 KiB piece of the directory resident.
  const size_t directory_bytes = kHasVirtualMemory
                                     ? std::min(directory_.size(), (pages_.size() + 1) * 4096)
                                     : directory_.size();
  return {.objects = size_,
          .slots = cell_count_,
          .retired_slots = retired_,
          .memory_bytes = page_bytes_ + directory_bytes + pages_.capacity() * sizeof(OwnedPage),
          .reserved_slots = reserved_};
}

uint32_t SlotTable::NextPage(uint32_t from_number) const {
  return FindBit(existing_pages_, from_number, directory_size_, true);
}

uint32_t SlotTable::NextPageWithRoom(uint32_t from_number) const {
  for (uint32_t number = from_number;; ++number) {
    number = FindBit(full_pages_, number, directory_size_, false);
    const Page* page = PageAt(number);
    if (page == nullptr || !page->free.none()) return number;
    AssignBit(full_pages_, number, true);
  }
}

Page& SlotTable::PageWithTag(uint32_t index) {
  const uint32_t number = index >> kPageShift;
  const uint32_t slot = index % kPageSlots;
  Page* page = PageAt(number);
  if (page != nullptr && slot < page->tag_count()) [[likely]]
    return *page;

  if (page == nullptr) page = &AddPage(number);
  const uint32_t slots =
      number == 0 ? std::max(kSmallestPageSlots, std::bit_ceil(slot + 1)) : kPageSlots;
  Reshape(number, [&] { page->GrowTags(slots); });
  return *page;
}

void SlotTable::Preallocate() {
  const size_t slots = options_.max_objects;
  Require(slots > 0, "a preallocated pool needs max_objects");
  if (slots > SIZE_MAX - 3) throw std::bad_alloc();
  // Rounding up keeps the tags, which follow the cells, aligned.
  const size_t cells = (slots + 3) / 4 * 4;
  preallocated_memory_ = Region::ForArray(cells, type_.bytes + sizeof(uint32_t),
                                          std::max(type_.alignment, alignof(std::max_align_t)));
  auto* tags = reinterpret_cast<uint32_t*>(preallocated_memory_.data() + cells * type_.bytes);
  for (size_t first = 0; first < slots; first += kPageSlots) {
    const auto number = static_cast<uint32_t>(first >> kPageShift);
    Page& page = AddPage(number);
    Reshape(number, [&] {
      page.Borrow({tags + first, std::min<size_t>(slots - first, kPageSlots)},
                  preallocated_memory_.data() + first * type_.bytes, type_);
    });
  }
}

Page& SlotTable::AddPage(uint32_t number) {
  if (number >= directory_size_) GrowDirectory(number);
  Page* page = pages_.emplace_back(OwnedPage{number, std::make_unique<Page>()}).page.get();
  directory()[number] = {.page = page, .position = static_cast<uint32_t>(pages_.size() - 1)};
  AssignBit(existing_pages_, number, true);
  page_bytes_ += page->memory_bytes();
  return *page;
}

void SlotTable::GrowDirectory(uint32_t number) {
  const uint32_t size = std::bit_ceil(number + 1);
  const size_t bitmap_bytes = (size + 63) / 64 * sizeof(uint64_t);
  Region grown(size * sizeof(Entry));
  Region existing(bitmap_bytes);
  Region full(bitmap_bytes);
  for (const OwnedPage& owned : pages_) {
    grown.as<Entry>()[owned.number] = directory()[owned.number];
    AssignBit(existing, owned.number, true);
  }
  directory_ = std::move(grown);
  existing_pages_ = std::move(existing);
  full_pages_ = std::move(full);
  directory_size_ = size;
}

void SlotTable::DropPage(uint32_t number) {
  Entry& entry = directory()[number];
  page_bytes_ -= entry.page->memory_bytes();
  cell_count_ -= entry.page->cell_count;
  directory()[pages_.back().number].position = entry.position;
  std::swap(pages_[entry.position], pages_.back());
  pages_.pop_back();
  entry = {};
  AssignBit(existing_pages_, number, false);
  UpdatePlainPrefix(number);
}

void SlotTable::UpdatePlainPrefix(uint32_t changed_number) {
  if (changed_number > plain_prefix_ >> kPageShift) return;
  uint32_t number = changed_number;
  while (number + 1 < directory_size_ && directory()[number].plain_slots == kPageSlots) ++number;
  plain_prefix_ = std::min<uint64_t>(
      (uint64_t{number} << kPageShift) + directory()[number].plain_slots, UINT32_MAX);
}

// Runs a change to a page's storage, and brings the totals and the directory up to date.
template <typename Change>
void SlotTable::Reshape(uint32_t number, Change change) {
  Entry& entry = directory()[number];
  const Page& page = *entry.page;
  const size_t bytes_before = page.memory_bytes();
  const size_t cells_before = page.cell_count;
  change();
  Changed();
  page_bytes_ += page.memory_bytes() - bytes_before;
  cell_count_ += page.cell_count - cells_before;
  const size_t first_index = size_t{number} << kPageShift;
  entry.tag_origin = Origin(page.tag_data(), first_index * sizeof(uint32_t));
  entry.cell_origin = Origin(page.cells.data(), first_index * type_.bytes);
  entry.plain_slots = page.packing ? 0 : page.cell_count;
  UpdatePlainPrefix(number);
}

}  // namespace slotstore::internal
