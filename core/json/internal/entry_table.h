#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <new>
#include <vector>

#include "slotstore/core/memory/region.h"

namespace slotstore::json::internal {

inline constexpr uint32_t kNoEntry = UINT32_MAX;

// Reference-counted entries that a token's index names and that never move. `Entry` is trivially
// copyable and has, after its first two bytes, a `uint32_t references` that belongs to the table.
//
// An index is a page and a slot. The first pages have fewer slots, so a small table is small, and
// the lowest page with room is filled first, so the high ones drain.
template <typename Entry>
class EntryTable {
 public:
  EntryTable(uint32_t max_entries, int index_bits)
      : max_entries_(std::min(max_entries, (1U << index_bits) - kSmallPages * kPageSlots)) {}

  Entry& operator[](uint32_t index) const {
    return pages_[index / kPageSlots].slots.template as<Entry>()[index % kPageSlots];
  }

  bool full() const { return size_ == max_entries_; }

  // A fresh entry with one reference. The table is not full.
  uint32_t Add() {
    if (open_.empty()) {
      open_.push_back(pages_.size());
      pages_.emplace_back();
    }
    const uint32_t number = open_.front();
    Page& page = pages_[number];
    if (page.live == 0) Wake(page, number);
    uint32_t index = number * kPageSlots;
    if (page.live == page.touched) {
      index += page.touched++;
    } else {
      index += page.first_free;
      std::memcpy(&page.first_free, &(*this)[index], sizeof(page.first_free));
    }
    if (++page.live == SlotsIn(number)) {
      std::pop_heap(open_.begin(), open_.end(), std::greater());
      open_.pop_back();
    }
    ++size_;
    ++references_;
    (new (&(*this)[index]) Entry())->references = 1;
    return index;
  }

  void Retain(uint32_t index) {
    uint32_t& count = (*this)[index].references;
    assert(count > 0);
    if (count != kImmortal) ++count;
    ++references_;
  }

  // True if that was the last reference. The caller then empties the entry and calls Remove.
  [[nodiscard]] bool Release(uint32_t index) {
    uint32_t& count = (*this)[index].references;
    assert(count > 0);
    --references_;
    return count != kImmortal && --count == 0;
  }

  void Remove(uint32_t index) {
    const uint32_t number = index / kPageSlots;
    Page& page = pages_[number];
    std::memcpy(static_cast<void*>(&(*this)[index]), &page.first_free, sizeof(page.first_free));
    page.first_free = index % kPageSlots;
    if (page.live == SlotsIn(number)) {
      open_.push_back(number);
      std::push_heap(open_.begin(), open_.end(), std::greater());
    }
    if (--page.live == 0) idle_bytes_ += page.slots.size();
    --size_;
  }

  // One unit of compaction: calls `move(entry, index)` if `index` is live, or frees its page if
  // that is empty. `move` returns false to be called again. Returns the index to pass next, and
  // kNoEntry after the last.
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
    return entry.references == 0 || move(entry, index) ? index + 1 : index;
  }

  size_t size() const { return size_; }
  size_t references() const { return references_; }
  // In empty pages: what Sweep would give back.
  size_t idle_bytes() const { return idle_bytes_; }
  size_t memory_bytes() const {
    return page_bytes_ + pages_.capacity() * sizeof(Page) + open_.capacity() * sizeof(uint32_t);
  }

 private:
  static constexpr uint32_t kPageSlots = 1024;
  static constexpr uint32_t kSmallPages = 7;
  // A count that got this far has lost track, so its entry stays.
  static constexpr uint32_t kImmortal = UINT32_MAX;

  struct Page {
    slotstore::internal::Region slots;
    uint16_t live = 0;
    uint16_t touched = 0;
    uint16_t first_free = 0;  // meaningful while live < touched
  };

  static uint32_t SlotsIn(uint32_t page) {
    return page < kSmallPages ? kPageSlots >> (kSmallPages - page) : kPageSlots;
  }

  void Wake(Page& page, uint32_t number) {
    if (page.slots.data() != nullptr) {
      idle_bytes_ -= page.slots.size();
      return;
    }
    page.slots = slotstore::internal::Region(SlotsIn(number) * sizeof(Entry));
    page_bytes_ += page.slots.size();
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
  size_t references_ = 0;
  size_t page_bytes_ = 0;
  size_t idle_bytes_ = 0;
};

}  // namespace slotstore::json::internal
