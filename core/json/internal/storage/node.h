// The eight bytes that every array and object costs.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/json/internal/storage/footprint.h"
#include "slotstore/core/json/internal/storage/run.h"
#include "slotstore/core/platform/compiler.h"

namespace slotstore::json::internal {

enum class Layout : uint8_t {
  kElements,    // the run is the array
  kSharedKeys,  // the run is a key list's index, then the values
  kOwnKeys,     // the run is key, value, key, value
  kLarge,       // the run is empty, and the contents are a LongArray or a MemberMap
};

// Some of a run's spare bits.
template <int kShift, int kBits>
struct NodeField {
  static constexpr uint8_t kMax = (1 << kBits) - 1;

  static constexpr uint8_t Bits(size_t value) { return value << kShift; }
  static uint8_t Get(const Run& run) { return run.spare() >> kShift & kMax; }
  static void Set(Run& run, size_t value) {
    run.set_spare((run.spare() & ~Bits(kMax)) | Bits(value));
  }
};

using LayoutField = NodeField<0, 2>;
using ReferencesField = NodeField<2, 2>;
using HeightField = NodeField<4, 4>;

struct Node {
  bool live() const { return ReferencesField::Get(run) != 0; }
  Layout layout() const { return Layout{LayoutField::Get(run)}; }
  void set_layout(Layout layout) { LayoutField::Set(run, static_cast<size_t>(layout)); }

  Run run;
};

static_assert(sizeof(Node) == 8);

// A number for each node that nearly always fits `Field`. Where it does not, the field is at its
// maximum and the number is here.
template <typename Field>
class NodeNumbers {
 public:
  size_t Get(Token token, const Node& node) const {
    const size_t small = Field::Get(node.run);
    return small < Field::kMax ? small : large_.at(token);
  }

  void Set(Token token, Node& node, size_t value) {
    if (value >= Field::kMax || Field::Get(node.run) == Field::kMax) SetLarge(token, value);
    Field::Set(node.run, std::min<size_t>(value, Field::kMax));
  }

  size_t memory_bytes() const { return HashTableBytes(large_); }

 private:
  SLOTSTORE_NOINLINE void SetLarge(Token token, size_t value) {
    if (value >= Field::kMax) {
      large_[token] = value;
    } else {
      large_.erase(token);
      ShrinkIfSparse(large_);
    }
  }

  absl::flat_hash_map<Token, size_t> large_;
};

}  // namespace slotstore::json::internal
