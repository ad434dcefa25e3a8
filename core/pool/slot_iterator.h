// Not API: this header is installed only because core/pool/pool.h and client/mirror.h need it.
#pragma once

#include <cstddef>
#include <iterator>
#include <type_traits>
#include <utility>

#include "slotstore/core/platform/compiler.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/pool/slot_table.h"

namespace slotstore::internal {

// Visits the live slots of a table whose cells hold a T. It may be advanced after any change to
// the table, and is good to read from then until the next change.
template <typename T>
class SlotIterator {
 public:
  using iterator_category = std::input_iterator_tag;
  using difference_type = std::ptrdiff_t;
  using value_type = std::pair<Handle<std::remove_const_t<T>>, T&>;
  using reference = value_type;
  using pointer = void;

  SlotIterator() = default;
  explicit SlotIterator(const SlotTable& table) : SlotIterator(table, table.cell_bytes()) {}
  // For callers that know the cell size at compile time.
  SlotIterator(const SlotTable& table, size_t cell_bytes)
      : table_(&table), cell_bytes_(cell_bytes) {
    Seek(0);
  }

  value_type operator*() const {
    const uint32_t slot = LowestSetBit(group_.slots);
    return {{table_->options().id, group_.tags[slot] / 2, group_.first_index + slot},
            *reinterpret_cast<T*>(group_.first_cell + LowestSetBit(group_.cells) * cell_bytes_)};
  }
  SlotIterator& operator++() {
    PrefetchForRead(group_.first_cell + LowestSetBit(group_.cells) * cell_bytes_ + kPrefetchBytes);
    const uint64_t slots = group_.slots;
    group_.slots &= slots - 1;
    group_.cells &= group_.cells - 1;
    if (group_.slots == 0 || version_ != table_->version()) [[unlikely]]
      Seek(group_.first_index + LowestSetBit(slots) + 1);
    return *this;
  }
  void operator++(int) { ++*this; }
  bool operator==(const SlotIterator& other) const {
    if (group_.slots == 0 || other.group_.slots == 0) return group_.slots == other.group_.slots;
    return (**this).first == (*other).first;
  }

 private:
  // The processor's own prefetching stops at each page of virtual memory.
  static constexpr size_t kPrefetchBytes = 4096;

  SLOTSTORE_ALWAYS_INLINE void Seek(uint32_t from_index) {
    // Through a copy, so that this iterator's address is not taken and it can live in registers.
    const SlotTable::LiveGroup group = table_->NextLiveGroup(from_index, cell_bytes_);
    group_ = group;
    version_ = table_->version();
  }

  const SlotTable* table_ = nullptr;
  size_t cell_bytes_ = 0;
  SlotTable::LiveGroup group_;
  SlotTable::Version version_{};
};

}  // namespace slotstore::internal
