// A store of JSON values that keeps each distinct string, number and list of keys once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/json/value.h"
#include "slotstore/core/memory/compaction.h"

namespace slotstore::json {

struct StoreOptions {
  // Whether several threads may use the store at once. Every call then takes one lock. Editing a
  // document that another thread reads, and compacting while another thread holds a string_view,
  // remain the caller's to prevent.
  bool shared = false;
  // The most unique values of each kind. Tokens allow almost 2^28 numbers and 2^30 of the others.
  uint32_t max_values = UINT32_MAX;
  // For interning; null is xxHash. Collisions cost time and never change an answer.
  size_t (*hash)(std::string_view bytes) = nullptr;
};

struct KindStats {
  size_t unique = 0;
  size_t references = 0;
  size_t bytes = 0;  // entries, contents and lookup index

  bool operator==(const KindStats&) const = default;
};

// Null, booleans, integers inside their token and floats inside a packed array have no entry, and
// are not counted. A key counts as one reference for each key list that has it.
struct Stats {
  KindStats integers;
  KindStats floats;
  KindStats strings;
  KindStats arrays;
  KindStats objects;
  KindStats key_lists;  // shared by objects with the same keys in the same order

  bool operator==(const Stats&) const = default;
};

// Destroying a store frees all its values, whether or not their tokens were released. Moving it
// keeps its Values and Views good. Whatever creates a value gives LIMIT_EXCEEDED when tokens run
// out.
class Store {
 public:
  explicit Store(const StoreOptions& options = {});
  Store(Store&&) noexcept;
  Store& operator=(Store&&) noexcept;
  ~Store();

  // Accepts what Validate accepts, with the same errors. The last of duplicate keys wins, in the
  // place of the first. A failure leaves no value behind.
  absl::StatusOr<Value> Parse(std::string_view text);

  Value Null();
  Value Bool(bool value);
  absl::StatusOr<Value> Int64(int64_t value);
  absl::StatusOr<Value> Uint64(uint64_t value);
  absl::StatusOr<Value> Double(double value);           // INVALID_VALUE unless finite
  absl::StatusOr<Value> String(std::string_view utf8);  // INVALID_VALUE unless UTF-8
  // An independent copy of a value from any store.
  absl::StatusOr<Value> Clone(View value);

  // For a token that Value::Detach gave and that was not yet adopted or released.
  View Borrow(Token token) const;
  Value Adopt(Token token);
  void Release(Token token);

  // From now on a parse or a patch fails with LIMIT_EXCEEDED, and before it has taken much memory,
  // once it is clear that the store would end up over `bytes` larger than it is now. This is a
  // guard against large texts, not an exact cap: it allows 4 MiB more, and does not check texts of
  // up to 16 KiB. SIZE_MAX lifts it.
  void LimitGrowth(size_t bytes);

  // These three take constant time.
  Stats stats() const;
  size_t memory_bytes() const;
  // Whether compaction would give back more than half of the memory.
  bool wasteful() const;

  // Compaction changes no token, and the store may be used freely between its steps.
  void BeginCompaction(Compaction level);
  // Moves about 256 KiB, or one longer string. False once there is nothing left to do.
  bool CompactStep();

 private:
  std::unique_ptr<internal::Storage> storage_;
};

}  // namespace slotstore::json
