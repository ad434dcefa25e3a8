#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/json/internal/storage/footprint.h"
#include "slotstore/core/json/token.h"

namespace slotstore::json::internal {

struct Member {
  Token key = Token::kInvalid;  // invalid for an array's element
  Cell value;
};

// A member that was taken out, and the key before it; that is invalid if it came first.
struct ErasedMember {
  Token value;
  Token previous_key;
};

// The members of a large object: a hash table whose entries are linked in document order, so that
// finding, erasing and putting back in place all take constant time. It counts no references.
class MemberMap {
 public:
  explicit MemberMap(size_t expected_members) {
    links_.reserve(expected_members + 1);
    links_[kEnds] = {};
  }

  size_t size() const { return links_.size() - 1; }
  Token last_key() const { return links_.at(kEnds).previous; }

  // Invalid if absent.
  Token Find(Token key) const {
    const auto found = links_.find(key);
    return found == links_.end() ? Token::kInvalid : found->second.value;
  }

  // The member after `cursor`, which starts at 0. Its value is invalid at the end.
  Member Next(uint64_t& cursor) const {
    constexpr uint64_t kStarted = uint64_t{1} << 32;
    const Token key = cursor == 0 ? links_.at(kEnds).next : Token{static_cast<uint32_t>(cursor)};
    if (key == kEnds) return {};
    const Link& link = links_.at(key);
    cursor = kStarted | Bits(link.next);
    return {key, link.value};
  }

  Token Exchange(Token key, Token value) { return std::exchange(links_.at(key).value, value); }

  void InsertAfter(Token previous_key, Token key, Token value) {
    const Token next = std::exchange(links_.at(previous_key).next, key);
    links_.at(next).previous = key;
    links_[key] = {value, previous_key, next};
  }

  ErasedMember Erase(Token key) {
    const Link link = links_.extract(key).mapped();
    links_.at(link.previous).next = link.next;
    links_.at(link.next).previous = link.previous;
    ShrinkIfSparse(links_);
    return {link.value, link.previous};
  }

  size_t memory_bytes() const { return HashTableBytes(links_); }

 private:
  // The key of the entry that closes the ring, before the first member and after the last.
  static constexpr Token kEnds = Token::kInvalid;

  struct Link {
    Token value = Token::kInvalid;
    Token previous = kEnds;
    Token next = kEnds;
  };

  absl::flat_hash_map<Token, Link> links_;
};

}  // namespace slotstore::json::internal
