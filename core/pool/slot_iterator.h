#pragma once

#include <cstddef>
#include <iterator>
#include <type_traits>
#include <utility>

#include "slotstore/core/pool/handle.h"
#include "slotstore/core/pool/slot_table.h"

namespace slotstore::internal {

// Visits the live slots of a table whose cells hold a T. It keeps only an index, so it survives
// any change to the table.
template <typename T>
class SlotIterator {
 public:
  using iterator_category = std::input_iterator_tag;
  using difference_type = std::ptrdiff_t;
  using value_type = std::pair<Handle<std::remove_const_t<T>>, T&>;
  using reference = value_type;
  using pointer = void;

  SlotIterator() = default;
  explicit SlotIterator(const SlotTable& table) : table_(&table), index_(table.NextLive(0)) {}

  value_type operator*() const {
    const AnyHandle handle = table_->HandleAt(index_);
    return {handle.As<std::remove_const_t<T>>(), *reinterpret_cast<T*>(table_->Find(handle))};
  }
  SlotIterator& operator++() {
    index_ = table_->NextLive(index_ + 1);
    return *this;
  }
  void operator++(int) { ++*this; }
  bool operator==(const SlotIterator& other) const { return index_ == other.index_; }

 private:
  const SlotTable* table_ = nullptr;
  uint32_t index_ = SlotTable::kEnd;
};

}  // namespace slotstore::internal
