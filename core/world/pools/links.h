#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include "slotstore/core/world/schema/reference.h"

namespace slotstore::internal {

// The references that one pool's objects hold, indexed from both ends. Empty, it holds no memory.
// A referrer is an index in that pool. The visitors return whether to go on, and change nothing.
class Links {
 public:
  // The policies under which one object refers to one target.
  class Policies {
   public:
    Policies() : bits_(0) {}
    void Add(v1::OnDestroy policy) { bits_ |= 1 << policy; }
    bool Has(v1::OnDestroy policy) const { return (bits_ >> policy & 1) != 0; }
    bool operator==(const Policies&) const = default;
    bool strict() const { return bits_ >> (v1::ON_DESTROY_WEAK + 1) != 0; }

   private:
    uint8_t bits_;
  };

  // Replaces all that `referrer` holds.
  void Set(uint32_t referrer, const References& references) {
    if (!forward_.empty() || !references.empty()) Replace(referrer, references);
  }
  // One occurrence at a time, for references that all have the same policy.
  void Add(uint32_t referrer, const Reference& reference);
  void Remove(uint32_t referrer, AnyHandle target);

  Policies Between(uint32_t referrer, AnyHandle target) const;
  // How often one object refers to one target.
  uint32_t Occurrences(uint32_t referrer, AnyHandle target) const;
  // In order of referrer and then target, from the given pair on: visit(referrer, target).
  template <typename Visit>
  void ForEachFrom(uint32_t referrer, uint64_t target_bits, Visit visit) const {
    for (auto each = forward_.lower_bound({referrer, target_bits}); each != forward_.end();
         ++each) {
      if (!visit(each->first.first, AnyHandle::FromBits(each->first.second))) return;
    }
  }
  // In order of target and then referrer, from the given pair on: visit(referrer, target).
  template <typename Visit>
  void ForEachTo(uint64_t target_bits, uint32_t referrer, Visit visit) const {
    for (auto each = reverse_.lower_bound({target_bits, referrer}); each != reverse_.end();
         ++each) {
      if (!visit(each->second, AnyHandle::FromBits(each->first))) return;
    }
  }

  size_t size() const { return forward_.size(); }
  bool any_strict() const { return strict_ > 0; }
  bool any_restrict() const { return restricting_ > 0; }
  // An estimate: the trees' nodes are between half full and full.
  size_t memory_bytes() const { return size() * 56; }

 private:
  struct Link {
    uint32_t occurrences;
    Policies policies;
  };
  using Forward = absl::btree_map<std::pair<uint32_t, uint64_t>, Link>;

  void Replace(uint32_t referrer, const References& references);
  Forward::iterator Erase(Forward::iterator link);

  Forward forward_;
  absl::btree_set<std::pair<uint64_t, uint32_t>> reverse_;
  size_t strict_ = 0;
  size_t restricting_ = 0;
};

}  // namespace slotstore::internal
