#include "slotstore/core/world/indexes/ranked_tree.h"

#include <algorithm>
#include <numeric>
#include <string>
#include <utility>

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {
namespace {

constexpr size_t kAllocationOverheadBytes = 16;

// What a long key in a leaf points at.
struct OwnedKey : std::string_view {
  explicit OwnedKey(std::string_view key) : bytes(key) {
    static_cast<std::string_view&>(*this) = bytes;
  }
  OwnedKey(const OwnedKey&) = delete;

  size_t memory_bytes() const { return sizeof(*this) + size() + 2 * kAllocationOverheadBytes; }

  const std::string bytes;
};

// Null for a short key.
std::unique_ptr<const OwnedKey> TakeOwnership(const PackedKey& key) {
  return std::unique_ptr<const OwnedKey>(static_cast<const OwnedKey*>(key.long_bytes()));
}

// Moves `count` items from position `first` of one array to position `place` of another, closing
// the gap in the one and opening it in the other.
template <typename Array>
void MoveItems(Array& from, uint32_t from_size, uint32_t first, uint32_t count, Array& to,
               uint32_t to_size, uint32_t place) {
  std::move_backward(to.begin() + place, to.begin() + to_size, to.begin() + to_size + count);
  std::move(from.begin() + first, from.begin() + first + count, to.begin() + place);
  std::move(from.begin() + first + count, from.begin() + from_size, from.begin() + first);
}

template <typename Array>
void InsertItem(Array& array, uint32_t size, uint32_t place, typename Array::value_type item) {
  std::move_backward(array.begin() + place, array.begin() + size, array.begin() + size + 1);
  array[place] = std::move(item);
}

template <typename Array>
void RemoveItem(Array& array, uint32_t size, uint32_t place) {
  std::move(array.begin() + place + 1, array.begin() + size, array.begin() + place);
}

}  // namespace

struct RankedTree::Inner final : Node {
  using Node::Node;

  // A leaf's size is known without loading the leaf.
  uint32_t SizeOfChild(uint32_t child) const {
    return height == 1 ? counts[child] : children[child]->size;
  }
  size_t CountBefore(uint32_t child) const {
    return std::accumulate(counts.begin(), counts.begin() + child, size_t{0});
  }

  std::array<uint32_t, kFanout> counts{};  // of the entries below each child
  std::array<std::unique_ptr<Node>, kFanout> children;
};

RankedTree::Leaf::~Leaf() {
  for (uint32_t i = 0; i < size; ++i) TakeOwnership(entries[i].key);
}

RankedTree::RankedTree() : root_(NewNode(0)) {}

uint32_t RankedTree::CountBelow(const Node& node, const Entry& wanted, bool or_equal) {
  // The first word decides most comparisons, and this loop has no branch to mispredict.
  const uint64_t word = wanted.key.first_word();
  uint32_t low = 0;
  for (uint32_t left = node.size; left > 1; left -= left / 2)
    low += node.entries[low + left / 2 - 1].key.first_word() < word ? left / 2 : 0;
  const auto below = [&](const Entry& entry) {
    const int order = entry.key.Compare(wanted.key);
    return order != 0 ? order < 0
                      : entry.handle < wanted.handle || (or_equal && entry.handle == wanted.handle);
  };
  for (const uint32_t end = std::min(low + 2, node.size); low < end; ++low) {
    if (!below(node.entries[low])) return low;
  }
  const Entry* first = node.entries.data();
  return static_cast<uint32_t>(std::partition_point(first + low, first + node.size, below) - first);
}

uint32_t RankedTree::ChildFor(const Inner& node, const Entry& wanted) {
  return std::max(CountBelow(node, wanted, /*or_equal=*/true), 1U) - 1;
}

RankedTree::Cursor RankedTree::Seek(std::string_view key, AnyHandle handle) const {
  const Entry wanted{PackedKey(&key), handle};
  size_t rank = 0;
  const Node* node = root_.get();
  while (node->height > 0) {
    const auto& inner = static_cast<const Inner&>(*node);
    const uint32_t child = ChildFor(inner, wanted);
    node = &Prefetched(*inner.children[child]);
    rank += inner.CountBefore(child);
  }
  const uint32_t position = CountBelow(*node, wanted, /*or_equal=*/false);
  return {*node, position, rank + position};
}

RankedTree::Cursor RankedTree::At(size_t rank) const {
  size_t left = rank;
  const Node* node = root_.get();
  while (node->height > 0) {
    const auto& inner = static_cast<const Inner&>(*node);
    uint32_t child = 0;
    for (; child + 1 < inner.size && left >= inner.counts[child]; ++child)
      left -= inner.counts[child];
    node = inner.children[child].get();
  }
  return {*node, static_cast<uint32_t>(left), rank};
}

std::unique_ptr<RankedTree::Node> RankedTree::NewNode(uint32_t height) {
  memory_bytes_ += (height == 0 ? sizeof(Leaf) : sizeof(Inner)) + kAllocationOverheadBytes;
  if (height == 0) return std::make_unique<Leaf>();
  return std::make_unique<Inner>(height);
}

void RankedTree::Shift(Inner& parent, uint32_t left, int count) {
  const uint32_t giver = count > 0 ? left + 1 : left;
  const uint32_t taker = count > 0 ? left : left + 1;
  Node& from = *parent.children[giver];
  Node& to = *parent.children[taker];
  const auto moved = static_cast<uint32_t>(std::abs(count));
  const uint32_t first = count > 0 ? 0 : from.size - moved;
  const uint32_t place = count > 0 ? to.size : 0;
  uint32_t entries_below = moved;
  if (from.height > 0) {
    auto& inner_from = static_cast<Inner&>(from);
    auto& inner_to = static_cast<Inner&>(to);
    entries_below = static_cast<uint32_t>(inner_from.CountBefore(first + moved) -
                                          inner_from.CountBefore(first));
    MoveItems(inner_from.counts, from.size, first, moved, inner_to.counts, to.size, place);
    MoveItems(inner_from.children, from.size, first, moved, inner_to.children, to.size, place);
  }
  MoveItems(from.entries, from.size, first, moved, to.entries, to.size, place);
  from.size -= moved;
  to.size += moved;
  parent.counts[giver] -= entries_below;
  parent.counts[taker] += entries_below;
  parent.entries[giver] = from.entries[0];
  parent.entries[taker] = to.entries[0];
}

// Sharing with a neighbor before splitting keeps the nodes about four fifths full.
void RankedTree::MakeRoom(Inner& parent, uint32_t child) {
  const auto half_of_room = [&](uint32_t neighbor) {
    return neighbor < parent.size ? static_cast<int>(kFanout - parent.SizeOfChild(neighbor)) / 2
                                  : 0;
  };
  const int before = child > 0 ? half_of_room(child - 1) : 0;
  const int after = half_of_room(child + 1);
  if (before > 1 && before >= after) return Shift(parent, child - 1, before);
  if (after > 1) return Shift(parent, child, -after);

  std::unique_ptr<Node> added = NewNode(parent.height - 1);
  if (added->height == 0) {
    auto& leaf = static_cast<Leaf&>(*added);
    leaf.previous = static_cast<Leaf*>(parent.children[child].get());
    leaf.next = std::exchange(leaf.previous->next, &leaf);
    if (leaf.next != nullptr) leaf.next->previous = &leaf;
  }
  InsertItem(parent.entries, parent.size, child + 1, {});
  InsertItem(parent.counts, parent.size, child + 1, 0);
  InsertItem(parent.children, parent.size, child + 1, std::move(added));
  ++parent.size;
  Shift(parent, child, -static_cast<int>(kFanout / 2));
}

void RankedTree::Insert(std::string_view key, AnyHandle handle) {
  const std::string_view* bytes = &key;
  if (key.size() > PackedKey::kInlineBytes) {
    auto owned = std::make_unique<const OwnedKey>(key);
    memory_bytes_ += owned->memory_bytes();
    bytes = owned.release();
  }
  const Entry entry{PackedKey(bytes), handle};
  if (root_->size == kFanout) {
    std::unique_ptr<Node> above = NewNode(root_->height + 1);
    auto& inner = static_cast<Inner&>(*above);
    inner.size = 1;
    inner.entries[0] = root_->entries[0];
    inner.counts[0] = static_cast<uint32_t>(size_);
    inner.children[0] = std::exchange(root_, std::move(above));
  }
  // Full nodes get room on the way down, so a split never has to go back up.
  Node* node = root_.get();
  while (node->height > 0) {
    auto& inner = static_cast<Inner&>(*node);
    uint32_t up_to = CountBelow(inner, entry, /*or_equal=*/true);
    if (const uint32_t child = std::max(up_to, 1U) - 1; inner.SizeOfChild(child) == kFanout) {
      MakeRoom(inner, child);
      up_to = CountBelow(inner, entry, /*or_equal=*/true);
    }
    if (up_to == 0) inner.entries[up_to++] = entry;
    ++inner.counts[up_to - 1];
    node = inner.children[up_to - 1].get();
    Prefetched(*node);
  }
  InsertItem(node->entries, node->size, CountBelow(*node, entry, /*or_equal=*/false), entry);
  ++node->size;
  ++size_;
}

void RankedTree::RemoveChild(Inner& parent, uint32_t child) {
  const std::unique_ptr<Node> removed = std::move(parent.children[child]);
  memory_bytes_ -= (removed->height == 0 ? sizeof(Leaf) : sizeof(Inner)) + kAllocationOverheadBytes;
  if (removed->height == 0) {
    const auto& leaf = static_cast<const Leaf&>(*removed);
    if (leaf.previous != nullptr) leaf.previous->next = leaf.next;
    if (leaf.next != nullptr) leaf.next->previous = leaf.previous;
  }
  RemoveItem(parent.entries, parent.size, child);
  RemoveItem(parent.counts, parent.size, child);
  RemoveItem(parent.children, parent.size, child);
  --parent.size;
}

void RankedTree::EraseBelow(Node& node, const Entry& entry) {
  if (node.height == 0) {
    const uint32_t place = CountBelow(node, entry, /*or_equal=*/false);
    Require(place < node.size && node.entries[place].handle == entry.handle,
            "an index lacks the entry of an object");
    if (const auto owned = TakeOwnership(node.entries[place].key))
      memory_bytes_ -= owned->memory_bytes();
    return RemoveItem(node.entries, node.size--, place);
  }
  auto& inner = static_cast<Inner&>(node);
  const uint32_t child = ChildFor(inner, entry);
  Prefetched(*inner.children[child]);
  EraseBelow(*inner.children[child], entry);
  if (--inner.counts[child] == 0) return RemoveChild(inner, child);
  inner.entries[child] = inner.children[child]->entries[0];
  if (inner.SizeOfChild(child) > kFanout / 2) return;
  // The merged node keeps some room, so that the next insertion does not split it again.
  for (uint32_t left = std::max(child, 1U) - 1; left <= child && left + 1 < inner.size; ++left) {
    if (inner.SizeOfChild(left) + inner.SizeOfChild(left + 1) > kFanout - 4) continue;
    Shift(inner, left, static_cast<int>(inner.SizeOfChild(left + 1)));
    return RemoveChild(inner, left + 1);
  }
}

void RankedTree::Erase(std::string_view key, AnyHandle handle) {
  EraseBelow(*root_, {PackedKey(&key), handle});
  --size_;
  while (root_->height > 0 && root_->size == 1) {
    memory_bytes_ -= sizeof(Inner) + kAllocationOverheadBytes;
    std::unique_ptr<Node> only = std::move(static_cast<Inner&>(*root_).children[0]);
    root_ = std::move(only);
  }
}

}  // namespace slotstore::internal
