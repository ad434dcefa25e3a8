// The arrays and the objects of a store. They hold their children's references but leave counting
// them to the caller: a cell that goes in brings a reference, and one that comes out takes it
// along.
#pragma once

#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <new>
#include <span>
#include <utility>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/json/internal/storage/entry_table.h"
#include "slotstore/core/json/internal/storage/intern_table.h"
#include "slotstore/core/json/internal/storage/long_array.h"
#include "slotstore/core/json/internal/storage/member_map.h"
#include "slotstore/core/json/internal/storage/node.h"
#include "slotstore/core/platform/compiler.h"

namespace slotstore::json::internal {

// What arrays and objects have in common. `Large` holds the contents of one that outgrew its run.
template <typename Large>
class Containers {
 public:
  Containers(SizeClassHeap& heap, const StoreOptions& options)
      : blocks_(heap), nodes_(options.max_values, kIndexBits) {}

  void Retain(Token token) {
    Node& found = node(token);
    counts_.Set(token, found, counts_.Get(token, found) + 1);
    ++references_;
  }
  // True if that was the last reference. The caller then releases the children and calls Remove.
  [[nodiscard]] bool Release(Token token) {
    Node& found = node(token);
    assert(found.live());
    counts_.Set(token, found, counts_.Get(token, found) - 1);
    --references_;
    return !found.live();
  }

  // At least the levels of nesting from here down, itself included. Edits only ever raise it, so it
  // stays true when they are undone.
  size_t HeightBound(Token token) const { return heights_.Get(token, node(token)); }
  void RaiseHeightBound(Token token, size_t height) {
    if (height > HeightBound(token)) heights_.Set(token, node(token), height);
  }

  // Those of a large container are not in it.
  const Run& RunOf(Token token) const { return node(token).run; }

  KindStats stats() const {
    return {nodes_.size(), references_,
            nodes_.memory_bytes() + blocks_.used_bytes() + counts_.memory_bytes() +
                heights_.memory_bytes() + HashTableBytes(large_) + large_bytes_};
  }
  size_t idle_bytes() const { return nodes_.idle_bytes(); }

 protected:
  Blocks& blocks() { return blocks_; }
  EntryTable<Node>& nodes() { return nodes_; }
  Node& node(Token token) const { return nodes_[Index(token)]; }
  const Large& large(Token token) const { return large_.at(token); }

  SLOTSTORE_ALWAYS_INLINE Token AddNode(Tag tag, Layout layout, size_t height,
                                        std::span<const Cell> cells, bool packed) {
    const Token token = MakeToken(tag, nodes_.Add());
    const uint8_t fields =
        LayoutField::Bits(static_cast<size_t>(layout)) | ReferencesField::Bits(1);
    Node& added = *new (&node(token)) Node{Run(blocks_, cells, packed, fields)};
    heights_.Set(token, added, height);
    ++references_;
    return token;
  }

  void RemoveNode(Token token) {
    if (node(token).layout() == Layout::kLarge) {
      large_bytes_ -= large(token).memory_bytes();
      large_.erase(token);
      ShrinkIfSparse(large_);
    }
    heights_.Set(token, node(token), 0);
    node(token).run.Clear(blocks_);
    nodes_.Remove(Index(token));
  }

  void MakeLarge(Token token, Large&& contents) {
    large_bytes_ += contents.memory_bytes();
    large_.emplace(token, std::move(contents));
    node(token).set_layout(Layout::kLarge);
  }

  template <typename Edit>
  void EditLarge(Token token, Edit edit) {
    Large& contents = large_.at(token);
    large_bytes_ -= contents.memory_bytes();
    edit(contents);
    large_bytes_ += contents.memory_bytes();
  }

 private:
  Blocks blocks_;
  EntryTable<Node> nodes_;
  NodeNumbers<ReferencesField> counts_;
  NodeNumbers<HeightField> heights_;
  size_t references_ = 0;
  absl::flat_hash_map<Token, Large> large_;
  size_t large_bytes_ = 0;
};

class Arrays : public Containers<LongArray> {
 public:
  using Containers::Containers;

  // Invalid if there is no token left. Only a packed array takes bare floats, now and later.
  Token Add(std::span<const Cell> elements, bool packed, size_t height);
  void Remove(Token array);

  bool packed(Token array) const { return node(array).run.packed(); }
  size_t Size(Token array) const;
  Cell At(Token array, size_t index) const;
  // The element after `cursor`, which starts at 0. Invalid at the end.
  Cell Next(Token array, uint64_t& cursor) const {
    const Node& found = node(array);
    if (found.layout() == Layout::kLarge) return large(array).Next(cursor);
    return cursor < found.run.size() ? found.run[cursor++] : Cell();
  }

  Cell Exchange(Token array, size_t index, Cell cell);
  void Insert(Token array, size_t index, Cell cell);
  Cell Erase(Token array, size_t index);

  // As EntryTable::Sweep, a run at a time.
  uint32_t Sweep(uint32_t index, size_t& work_bytes);

 private:
  size_t swept_runs_ = 0;  // of the long array that Sweep is in
};

// Keys are tokens of `strings`.
class Objects : public Containers<MemberMap> {
 public:
  // The most members that are searched in sequence, and that a key list names.
  static constexpr size_t kMaxListedKeys = 64;

  Objects(SizeClassHeap& heap, const StoreOptions& options, InternTable& strings);

  // `keys` are distinct and are retained here. `cells` is one spare cell and then a token for each
  // key. Invalid if there is no token left.
  Token Add(std::span<const Token> keys, std::span<Cell> cells, size_t height);
  // The same, with the keys of a living object's key list.
  Token AddWithKeyList(uint32_t key_list, std::span<Cell> cells, size_t height);
  // Releases the keys.
  void Remove(Token object);

  // kNoEntry if the object has keys of its own.
  uint32_t KeyListOf(Token object) const;
  std::span<const Token> Keys(uint32_t key_list) const {
    const std::string_view bytes = key_lists_[key_list];
    return {reinterpret_cast<const Token*>(bytes.data()), bytes.size() / sizeof(Token)};
  }

  // A place to remember a key list by a cheap digest of its keys. A hit saves interning each key.
  // What is there may have other keys by now, be gone, or have lost its upper bits.
  uint16_t& RecentKeyList(uint32_t digest) {
    return recent_key_lists_[digest * 0x9E37'79B9U >> 25];
  }

  size_t Size(Token object) const;
  // These two are invalid if there is none.
  Token Find(Token object, Token key) const;
  Token LastKey(Token object) const;
  // The member after `cursor`, which starts at 0. Its value is invalid at the end.
  Member Next(Token object, uint64_t& cursor) const;

  // A key's reference goes in and out with its value's. None of these needs a new token.
  Token Exchange(Token object, Token key, Token value);
  void InsertAfter(Token object, Token previous_key, Token key, Token value);
  ErasedMember Erase(Token object, Token key);

  // As EntryTable::Sweep.
  uint32_t Sweep(uint32_t index, size_t& work_bytes);
  InternTable& key_lists() { return key_lists_; }
  const InternTable& key_lists() const { return key_lists_; }

 private:
  // Where the key's value is in a run; 0, which no value has, if absent.
  size_t ValuePosition(const Node& object, Token key) const;
  void TakeOwnKeys(Node& object);
  void ReleaseKeyList(uint32_t key_list);

  InternTable& strings_;
  InternTable key_lists_;
  std::array<uint16_t, 128> recent_key_lists_{};
};

}  // namespace slotstore::json::internal
