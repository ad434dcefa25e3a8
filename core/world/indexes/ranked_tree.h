#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>

#include "slotstore/core/platform/compiler.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/indexes/packed_key.h"

namespace slotstore::internal {

// A sorted set of pairs of a key and a handle, in which an entry's rank, and the entry at a rank,
// are found in logarithmic time. It is a B+ tree whose inner nodes count the entries below each
// child. Not thread-safe.
class RankedTree {
  static constexpr uint32_t kFanout = 32;

  struct Entry {
    PackedKey key;
    AnyHandle handle;
  };
  struct Node {
    explicit Node(uint32_t node_height) : height(node_height) {}
    virtual ~Node() = default;

    const uint32_t height;  // 0 for a leaf
    uint32_t size = 0;
    // In an inner node, a copy of the first entry below each child.
    std::array<Entry, kFanout> entries;
  };
  // It owns the bytes of its entries' long keys.
  struct Leaf final : Node {
    Leaf() : Node(0) {}
    ~Leaf() override;

    Leaf* previous = nullptr;
    Leaf* next = nullptr;
  };
  struct Inner;

  // A search would otherwise wait for each of the node's cache lines in turn.
  template <typename Object>
  static const Object& Prefetched(const Object& object) {
    constexpr size_t kCacheLineBytes = 64;
    for (size_t offset = 0; offset < sizeof(Object); offset += kCacheLineBytes)
      PrefetchForRead(reinterpret_cast<const char*>(&object) + offset);
    return object;  // NOLINT(bugprone-return-const-ref-from-parameter): it is a node of the tree
  }

 public:
  // A place in the tree, from its first entry to just past its last. Any change to the tree ends
  // it.
  class Cursor {
   public:
    size_t rank() const { return rank_; }
    // These three need an entry at the place.
    AnyHandle handle() const { return leaf_->entries[position_].handle; }
    const PackedKey& packed_key() const { return leaf_->entries[position_].key; }
    std::string_view Key(PackedKey::Buffer& buffer) const { return packed_key().Bytes(buffer); }

    void Next() {
      ++rank_;
      ++position_;
      LeaveEndOfLeaf();
    }
    void Previous() {
      --rank_;
      if (position_ == 0) {
        leaf_ = leaf_->previous;
        position_ = leaf_->size;
      }
      --position_;
    }

   private:
    friend class RankedTree;

    Cursor(const Node& leaf, uint32_t position, size_t rank)
        : leaf_(static_cast<const Leaf*>(&leaf)), position_(position), rank_(rank) {
      LeaveEndOfLeaf();
    }
    void LeaveEndOfLeaf() {
      if (position_ < leaf_->size || leaf_->next == nullptr) return;
      leaf_ = &Prefetched(*leaf_->next);
      position_ = 0;
    }

    const Leaf* leaf_;
    uint32_t position_;
    size_t rank_;
  };

  RankedTree();

  // The pair must not be in the tree for the first, and must be for the second.
  void Insert(std::string_view key, AnyHandle handle);
  void Erase(std::string_view key, AnyHandle handle);

  // The first entry that is not below the pair. With the null handle, the first with such a key.
  Cursor Seek(std::string_view key, AnyHandle handle = {}) const;
  // `rank` is at most size().
  Cursor At(size_t rank) const;

  size_t size() const { return size_; }
  size_t memory_bytes() const { return memory_bytes_; }

 private:
  // How many of the node's entries are below `wanted`, or with `or_equal` not above it.
  static uint32_t CountBelow(const Node& node, const Entry& wanted, bool or_equal);
  // The child below which `wanted` belongs.
  static uint32_t ChildFor(const Inner& node, const Entry& wanted);
  // Moves `count` entries between the children at `left` and after it: to the left one if it is
  // positive, and to the right one if it is negative.
  static void Shift(Inner& parent, uint32_t left, int count);

  std::unique_ptr<Node> NewNode(uint32_t height);
  void MakeRoom(Inner& parent, uint32_t child);
  void RemoveChild(Inner& parent, uint32_t child);
  void EraseBelow(Node& node, const Entry& entry);

  size_t size_ = 0;
  size_t memory_bytes_ = 0;
  std::unique_ptr<Node> root_;
};

}  // namespace slotstore::internal
