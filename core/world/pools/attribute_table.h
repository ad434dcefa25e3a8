#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>
#include <absl/status/status.h>

#include "slotstore/core/contract/attributes.h"
#include "slotstore/v1/attributes.pb.h"

namespace slotstore::internal {

// The attributes of one pool's objects and reserved slots, by index and by each attribute. A slot
// whose attributes are all 0 takes no memory.
class AttributeTable {
 public:
  // Pairs of an attribute that is not 0 and a slot that has it.
  using Index = absl::btree_set<std::pair<uint64_t, uint32_t>>;

  // What is kept of one slot. Each player's id is stored once.
  struct Row {
    std::string_view player_id() const {
      return player != nullptr ? player->first : std::string_view();
    }

    uint32_t zone = 0;
    bool destroy_with_owner = false;
    uint64_t owner = 0;
    uint64_t expires_unix_ms = 0;
    uint64_t created = 0;
    std::pair<const std::string, size_t>* player = nullptr;
  };

  AttributeTable() = default;
  AttributeTable(const AttributeTable&) = delete;

  bool empty() const { return by_slot_.empty(); }
  // Null if all of the slot's attributes are 0. It lasts until the table changes.
  const Row* Find(uint32_t index) const {
    if (empty()) return nullptr;
    const auto found = by_slot_.find(index);
    return found == by_slot_.end() ? nullptr : &found->second;
  }
  Attributes At(uint32_t index) const {
    const Row* row = Find(index);
    if (row == nullptr) return {};
    return {row->zone,    row->destroy_with_owner,      row->owner, row->expires_unix_ms,
            row->created, std::string(row->player_id())};
  }
  void Set(uint32_t index, const Attributes& attributes) {
    if (!empty() || attributes != Attributes()) Replace(index, attributes);
  }

  const Index& zones() const { return zones_; }
  const Index& owners() const { return owners_; }
  const Index& expiries() const { return expiries_; }
  size_t ObjectsOf(const std::string& player) const;

  size_t memory_bytes() const;
  void Compact();

 private:
  void Replace(uint32_t index, const Attributes& attributes);

  absl::flat_hash_map<uint32_t, Row> by_slot_;
  absl::node_hash_map<std::string, size_t> players_;  // with how many objects each has
  size_t player_id_bytes_ = 0;
  Index zones_;
  Index owners_;
  Index expiries_;
};

// Calls visit(slot) for those with this attribute, in order.
template <typename Visit>
void ForEachWith(const AttributeTable::Index& index, uint64_t attribute, Visit visit) {
  for (auto each = index.lower_bound({attribute, 0});
       each != index.end() && each->first == attribute; ++each) {
    visit(each->second);
  }
}

// INVALID_REQUEST unless each column is empty or has `count` entries, and INVALID_NAME for a
// player that is no name.
absl::Status CheckAttributes(const v1::AttributeColumns& columns, size_t count);
Attributes AttributesAt(const v1::AttributeColumns& columns, int item);
void AppendToColumns(const Attributes& attributes, int item, v1::AttributeColumns& columns);

// Adds those of a message's object number `item`, and is called for each in turn. The message gets
// no `attributes` until some object has any.
template <typename Message>
void AppendAttributes(const Attributes& attributes, int item, Message& message) {
  if (message.has_attributes() || attributes != Attributes())
    AppendToColumns(attributes, item, *message.mutable_attributes());
}

}  // namespace slotstore::internal
