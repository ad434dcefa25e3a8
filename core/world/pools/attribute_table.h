#pragma once

#include <cstdint>
#include <utility>

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>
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

  bool empty() const { return by_slot_.empty(); }
  Attributes At(uint32_t index) const {
    if (empty()) return {};
    const auto found = by_slot_.find(index);
    return found == by_slot_.end() ? Attributes() : found->second;
  }
  void Set(uint32_t index, const Attributes& attributes) {
    if (!empty() || attributes != Attributes()) Replace(index, attributes);
  }

  const Index& zones() const { return zones_; }
  const Index& owners() const { return owners_; }
  const Index& expiries() const { return expiries_; }

  size_t memory_bytes() const;
  void Compact();

 private:
  void Replace(uint32_t index, const Attributes& attributes);

  absl::flat_hash_map<uint32_t, Attributes> by_slot_;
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

// INVALID_REQUEST unless each column is empty or has `count` entries.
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
