#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <vector>

#include "slotstore/core/memory/region.h"
#include "slotstore/core/platform/compiler.h"

namespace slotstore::json::internal {

inline constexpr uint32_t kNoEntry = UINT32_MAX;

// Entries that a token's index names and that never move. `Entry` is trivially copyable. Its
// `live()` is false when it is value-initialised, whatever is then written to its first two bytes.
//
// An index is a page and a slot. Pages start small and grow slowly, so that little of a table is
// unused, and the lowest page with room is filled first, so that the high ones drain.
template <typename Entry>
class EntryTable {
 public:
  EntryTable(uint32_t max_entries, int index_bits)
      : max_entries_(std::min(max_entries, (1U << index_bits) - kSmallPages * kPageSlots)) {}

  Entry& operator[](uint32_t index) const {
    return pages_[index / kPageSlots].slots.template as<Entry>()[index % kPageSlots];
  }

  // For any number.
  bool Contains(uint32_t index) const {
    return index / kPageSlots < pages_.size() &&
           index % kPageSlots < pages_[index / kPageSlots].touched && (*this)[index].live();
  }
  bool full() const { return size_ == max_entries_; }

  // The index of an entry that the caller then overwrites. The table is not full.
  uint32_t Add() {
    if (open_.empty() || pages_[open_.front()].live == 0) WakePage();
    const uint32_t number = open_.front();
    Page& page = pages_[number];
    uint32_t index = number * kPageSlots;
    if (page.live == page.touched) {
      index += page.touched++;
    } else {
      index += page.first_free;
      std::memcpy(&page.first_free, &(*this)[index], sizeof(page.first_free));
    }
    if (++page.live == SlotsIn(number)) ClosePage();
    ++size_;
    return index;
  }

  void Remove(uint32_t index) {
    const uint32_t number = index / kPageSlots;
    Page& page = pages_[number];
    Entry& entry = (*this)[index] = Entry();
    std::memcpy(static_cast<void*>(&entry), &page.first_free, sizeof(page.first_free));
    page.first_free = index % kPageSlots;
    if (page.live == SlotsIn(number)) {
      open_.push_back(number);
      std::push_heap(open_.begin(), open_.end(), std::greater());
    }
    if (--page.live == 0) idle_bytes_ += page.slots.size();
    --size_;
  }

  // One unit of compaction: calls `move(entry)` if `index` is live, or frees its page if that is
  // empty. `move` returns false to be called again. Returns the index to pass next, and kNoEntry
  // after the last.
  template <typename Move>
  uint32_t Sweep(uint32_t index, size_t& work_bytes, Move move) {
    const uint32_t number = index / kPageSlots;
    if (number >= pages_.size()) {
      DropTrailingPages();
      return kNoEntry;
    }
    Page& page = pages_[number];
    if (page.live == 0) {
      work_bytes += page.slots.size();
      idle_bytes_ -= page.slots.size();
      page_bytes_ -= page.slots.size();
      page = Page();
    }
    if (index % kPageSlots >= page.touched) return (number + 1) * kPageSlots;
    Entry& entry = (*this)[index];
    return !entry.live() || move(entry) ? index + 1 : index;
  }

  size_t size() const { return size_; }
  // In empty pages: what Sweep would give back.
  size_t idle_bytes() const { return idle_bytes_; }
  size_t memory_bytes() const {
    return page_bytes_ + pages_.capacity() * sizeof(Page) + open_.capacity() * sizeof(uint32_t);
  }

 private:
  static constexpr uint32_t kPageSlots = 2048;
  static constexpr uint32_t kSlotsGained = 8;  // by each small page over the one before
  static constexpr uint32_t kSmallPages = kPageSlots / kSlotsGained;

  struct Page {
    slotstore::internal::Region slots;
    uint16_t live = 0;
    uint16_t touched = 0;
    uint16_t first_free = 0;  // meaningful while live < touched
  };

  static uint32_t SlotsIn(uint32_t page) { return std::min((page + 1) * kSlotsGained, kPageSlots); }

  SLOTSTORE_NOINLINE void WakePage() {
    if (open_.empty()) {
      open_.push_back(pages_.size());
      pages_.emplace_back();
    }
    Page& page = pages_[open_.front()];
    if (page.slots.data() != nullptr) {
      idle_bytes_ -= page.slots.size();
      return;
    }
    page.slots = slotstore::internal::Region(SlotsIn(open_.front()) * sizeof(Entry));
    page_bytes_ += page.slots.size();
  }

  SLOTSTORE_NOINLINE void ClosePage() {
    std::pop_heap(open_.begin(), open_.end(), std::greater());
    open_.pop_back();
  }

  void DropTrailingPages() {
    while (!pages_.empty() && pages_.back().slots.data() == nullptr) pages_.pop_back();
    std::erase_if(open_, [&](uint32_t number) { return number >= pages_.size(); });
    std::make_heap(open_.begin(), open_.end(), std::greater());
    pages_.shrink_to_fit();
    open_.shrink_to_fit();
  }

  std::vector<Page> pages_;
  std::vector<uint32_t> open_;  // a min-heap of the pages with room
  uint32_t max_entries_;
  uint32_t size_ = 0;
  size_t page_bytes_ = 0;
  size_t idle_bytes_ = 0;
};

}  // namespace slotstore::json::internal
