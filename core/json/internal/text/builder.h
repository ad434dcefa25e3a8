#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "slotstore/core/json/internal/storage/storage.h"

namespace slotstore::json::internal {

// Assembles one value from its parts in document order, choosing each container's layout when all
// of it is known. False means that tokens ran out; destruction then releases what was built.
class Builder {
 public:
  // What is known so far of an open container.
  struct Level {
    uint32_t first_cell = 0;
    uint32_t tallest_child = 0;
    uint32_t bare_floats = 0;
    uint32_t key_digest = 0;
  };

  explicit Builder(Storage& storage);
  Builder(const Builder&) = delete;
  Builder& operator=(const Builder&) = delete;
  ~Builder();

  Storage& storage() { return storage_; }

  // Makes room for this many children of open containers.
  void Reserve(size_t cells) { cells_.reserve(cells); }

  // Takes over the token's reference.
  bool Push(Token token) {
    cells_.emplace_back(token);
    return token != Token::kInvalid;
  }
  bool Push(double number) {
    cells_.emplace_back(number);
    ++level_.bare_floats;
    return true;
  }
  // `key` stays readable until its object ends.
  void PushKey(std::string_view key) {
    keys_.emplace_back(key.data(), key.size());
    const uint32_t last = key.empty() ? 0 : static_cast<uint8_t>(key.back());
    level_.key_digest = level_.key_digest * 31 + key.size() + (last << 8);
  }

  // Each Begin returns the enclosing level, for the matching End.
  Level BeginArray() { return std::exchange(level_, {static_cast<uint32_t>(cells_.size())}); }
  bool EndArray(const Level& outer);
  Level BeginObject() {
    const Level outer = BeginArray();
    cells_.emplace_back();  // the spare cell that Objects::Add asks for
    return outer;
  }
  bool EndObject(const Level& outer);

  // A reference to the value; invalid if tokens ran out.
  Token Finish() { return storage_.AddReference(cells_.back()); }

 private:
  std::span<Cell> children() { return std::span(cells_).subspan(level_.first_cell); }
  uint32_t height() const { return level_.tallest_child + 1; }

  bool InternFloats();
  bool Names(uint32_t key_list, std::span<const std::string_view> keys) const;
  Token AddObjectWithNewKeys(std::span<const std::string_view> keys);
  void DropDuplicateKeys();
  bool End(const Level& outer, Token container);

  Storage& storage_;
  std::vector<Cell> cells_;  // the children of all open containers
  std::vector<std::string_view> keys_;
  std::vector<Token> key_tokens_;
  Level level_;  // the innermost
};

}  // namespace slotstore::json::internal
