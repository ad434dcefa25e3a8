#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "slotstore/core/json/internal/storage.h"

namespace slotstore::json::internal {

// Assembles one value from its parts in document order, choosing each container's layout when all
// of it is known. False means that tokens ran out; destruction then releases what was built.
class Builder {
 public:
  struct Mark {
    size_t first_cell;
    size_t sibling_height;
  };

  explicit Builder(Storage& storage);
  Builder(const Builder&) = delete;
  Builder& operator=(const Builder&) = delete;
  ~Builder();

  Storage& storage() { return storage_; }

  // Takes over the cell's reference.
  bool Push(Cell cell) {
    cells_.push_back(cell);
    return cell.valid();
  }
  // `key` stays readable until its object ends.
  void PushKey(std::string_view key) { keys_.emplace_back(key.data(), key.size()); }

  Mark BeginArray() { return {cells_.size(), std::exchange(height_, 0)}; }
  bool EndArray(Mark mark);
  Mark BeginObject() {
    const Mark mark = BeginArray();
    cells_.emplace_back();  // the spare cell that Objects::Add asks for
    return mark;
  }
  bool EndObject(Mark mark);

  // A reference to the value; invalid if tokens ran out.
  Token Finish() { return storage_.AddReference(cells_.back()); }

 private:
  bool InternFloats(std::span<Cell> cells);
  bool Names(uint32_t key_list, std::span<const std::string_view> keys) const;
  Token AddObjectWithNewKeys(std::span<const std::string_view> keys, size_t first_cell);
  void DropDuplicateKeys(size_t first_cell);
  bool End(Mark mark, Token container);

  Storage& storage_;
  std::vector<Cell> cells_;  // the children of all open containers
  std::vector<std::string_view> keys_;
  std::vector<Token> key_tokens_;
  size_t height_ = 0;  // of the tallest child of the innermost open container
  // Key lists met in this value, by a cheap digest of their keys. A hit saves interning each key.
  std::array<uint32_t, 256> recent_key_lists_;
};

}  // namespace slotstore::json::internal
